// Histograms of counts, and the samples that fill them. Counts are given in the order of
// `Model::channels()`.
#pragma once

#include <memory>
#include <optional>
#include <polestat/combination.hpp>
#include <polestat/hypotest.hpp>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

namespace polestat {

namespace detail {
struct ModelAccess;
struct ModelState;
}  // namespace detail

/// One process in one histogram. Each function gives a changed copy, and throws
/// `std::invalid_argument` for a wrong number of bins or a number that is not finite.
class Sample {
 public:
  /// The events that it is expected to give in each bin.
  explicit Sample(std::vector<double> yields);

  /// One more factor on all bins. The sample is a signal if a parameter of interest is in it.
  [[nodiscard]] Sample times(Quantity factor) const;
  /// The yields where the unit Gaussian parameter `name` is -1 and 1. It acts as pyhf's histosys.
  [[nodiscard]] Sample shape(std::string name, std::vector<double> down,
                             std::vector<double> up) const;
  /// The statistical errors of the simulation. They act as pyhf's staterror, which the samples of a
  /// histogram share.
  [[nodiscard]] Sample errors(std::vector<double> sizes) const;
  /// The edges of the bins. A model refuses the sample if its histogram has others.
  [[nodiscard]] Sample edges(std::vector<double> places) const;

 private:
  friend struct detail::ModelAccess;

  struct Variation {
    std::string name;
    std::vector<double> down;
    std::vector<double> up;
  };

  std::vector<double> yields_;
  std::vector<Quantity> factors_;
  std::vector<Variation> shapes_;
  std::vector<double> errors_;
  std::vector<double> edges_;
};

/// The name of a parameter of interest, and perhaps a range for it. That takes the place of a free
/// parameter's own range, and narrows that of any other.
class Poi {
 public:
  Poi(const char* name) : name_(name) {}
  Poi(std::string name) : name_(std::move(name)) {}
  Poi(std::string name, double low, double high) : name_(std::move(name)), range_({low, high}) {}

 private:
  friend struct detail::ModelAccess;

  std::string name_;
  std::optional<std::pair<double, double>> range_;
};

/// Distributions and shapes of one name share their uncertainty. Copies are independent, and
/// several threads may use one model while none of them changes it.
class Model {
 public:
  /// `poi` names the parameter of interest. As a template, this takes no list in braces, which so
  /// stays a `Combination` wherever a function takes either.
  template <class Text, class = std::enable_if_t<std::is_convertible_v<const Text&, std::string> ||
                                                 std::is_same_v<Text, std::string_view>>>
  explicit Model(const Text& poi) : state_(empty_state(std::string(poi))) {}

  /// Puts the sample into the histogram `channel`, in place of any of its name. The first sample of
  /// a histogram creates it, except in a model that was read. If it throws, nothing has changed.
  void set_sample(const std::string& channel, const std::string& name, const Sample& sample);

  /// The former parameters of interest stay free. A range applies to the samples that are set so
  /// far, as in `set_poi({"c", -3, 3})`.
  void set_poi(const Poi& only);
  void set_poi(const Poi& first, const Poi& second);

  /// The name of the first parameter of interest, and those of all.
  [[nodiscard]] std::string poi() const;
  [[nodiscard]] std::vector<std::string> pois() const;
  /// A name for each bin, such as "SR[0]". A histogram of one bin is the channel "SR".
  [[nodiscard]] std::vector<std::string> channels() const;
  /// The counts that were saved with it. It is empty if there are none.
  [[nodiscard]] std::vector<double> observed() const;

  Model(const Model& other);
  Model& operator=(const Model& other);
  /// A model that was moved from can only be assigned to or destroyed.
  Model(Model&&) noexcept = default;
  Model& operator=(Model&&) noexcept = default;
  ~Model() = default;

 private:
  friend struct detail::ModelAccess;

  struct Deleter {
    void operator()(detail::ModelState* state) const;
  };
  using State = std::unique_ptr<detail::ModelState, Deleter>;
  static State empty_state(std::string poi);

  State state_;
};

/// Reads a file that `polestat convert` or Python's `Model.save` wrote. Throws
/// `std::invalid_argument` for any other, and for one that is damaged or cannot be read.
Model read_model(const std::string& path);

/// These are the functions of a `Combination`.
Interval interval(const std::vector<double>& observed, const Model& model,
                  const Options& options = {Method::fc_profile});
HypoTest hypotest(const std::vector<double>& observed, const Model& model, double signal,
                  const Options& options);
/// By cls-profile, or by fc-profile where CLs does not apply.
HypoTest hypotest(const std::vector<double>& observed, const Model& model, double signal = 1);
SignificanceEstimate significance(const std::vector<double>& observed, const Model& model,
                                  const Options& options = {});
BestFit fit(const std::vector<double>& observed, const Model& model, const Options& options = {});
FitReport fit_report(const std::vector<double>& observed, const Model& model,
                     const Options& options = {});
FitReport fit_at(const std::vector<double>& observed, const Model& model, double signal,
                 const Options& options = {});

}  // namespace polestat

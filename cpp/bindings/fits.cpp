// The best fit of a model, what follows from it, and the likelihood itself.
#include "likelihood/covariance.hpp"
#include "methods/best_fit.hpp"
#include "methods/goodness_of_fit.hpp"
#include "methods/impacts.hpp"
#include "methods/process_yields.hpp"
#include "numerics/special.hpp"
#include "results.hpp"

namespace polestat::python {
namespace {

using detail::FitContext;
using Doubles = std::vector<double>;

struct NotedFit : FitReport {
  std::vector<RowRemark> remarks;
};

/// Returns `work(context)`, which runs without the GIL.
template <class Work>
auto with_counts(const Combinations& combination, const Doubles& observed, const Work& work) {
  Options options;
  return alone(options, [&] {
    const auto model = combination.at(0);
    detail::check_fitted_counts(*model, observed);
    detail::PreparedModel prepared(*model, options.poll);
    FitContext context(prepared, observed, options);
    return work(context);
  });
}

/// From the values of the parameters and then the user's signal.
detail::Point point_of(const detail::Model& model, Doubles values) {
  if (values.size() != model.nuisances() + 1)
    throw std::invalid_argument("give a value for each parameter and the signal");
  values.back() = model.to_fitted(values.back());
  return values;
}

NotedFit fit_of(const Combinations& combination, const Doubles& observed, double low, double high) {
  return with_counts(combination, observed, [&](FitContext& context) {
    detail::ReportedFit best = detail::best_fit(context, {low, high});
    NotedFit fit{std::move(best.report), {}};
    add_remarks(fit.remarks, 0, detail::remarks_on(context, {best.minimum}));
    return fit;
  });
}

Doubles deviances(const Combinations& combination, const Doubles& observed,
                  const Doubles& signals) {
  return with_counts(combination, observed,
                     [&](FitContext& context) { return detail::deviances(context, signals); });
}

/// Garwood's central intervals of one sigma, for error bars. The counts need not be whole.
std::vector<std::pair<double, double>> count_intervals(const Doubles& counts) {
  std::vector<std::pair<double, double>> ends;
  for (const double n : counts)
    ends.emplace_back(n > 0 ? detail::gamma_at_score(n, -1) : 0, detail::gamma_at_score(n + 1, 1));
  return ends;
}

/// Row by row, with the signal last.
Array correlation(const Combinations& combination, const Doubles& observed, const Doubles& values,
                  bool frees_signal) {
  return to_array(with_counts(combination, observed, [&](FitContext& context) {
    const detail::Covariance covariance(context.likelihood(), context.profile().data(),
                                        point_of(context.model, values), frees_signal,
                                        context.options.poll);
    Doubles errors;
    for (std::size_t p = 0; p < values.size(); ++p) errors.push_back(covariance.error(p));
    Doubles matrix;
    for (std::size_t p = 0; p < errors.size(); ++p) {
      detail::check_in(&context.options.poll);
      const Doubles column = covariance.column(p);
      for (std::size_t q = 0; q < errors.size(); ++q)
        matrix.push_back(column[q] / (errors[p] * errors[q]));
    }
    return matrix;
  }));
}

ProcessYields postfit_yields(const Combinations& combination, const Doubles& observed,
                             const Doubles& values, bool frees_signal) {
  return with_counts(combination, observed, [&](FitContext& context) {
    const detail::Point point = point_of(context.model, values);
    const detail::Covariance covariance(context.likelihood(), context.profile().data(), point,
                                        frees_signal, context.options.poll);
    return detail::process_yields(context.model, point, covariance, context.options.poll);
  });
}

ProcessYields prefit_yields(const Combinations& combination, double signal) {
  return with_counts(combination, Doubles(combination.at(0)->size()), [&](FitContext& context) {
    const detail::Point point =
        context.search().favoured(context.profile().data(), context.model.to_fitted(signal));
    return detail::process_yields(context.model, point, detail::Covariance(context.likelihood()),
                                  context.options.poll);
  });
}

/// Calls `work(context)` as one row, which has all the threads and tells its own progress.
template <class Work>
std::vector<Failure> with_threads(const Combinations& combination, const Doubles& observed,
                                  Options options, const Schedule& schedule, const Work& work) {
  const auto model = combination.at(0);
  detail::check_fitted_counts(*model, observed);
  return for_each_row(
      combination.repeats, options, schedule,
      [&](std::size_t) { return detail::PreparedModel(*model, options.poll); },
      [&](detail::PreparedModel& prepared, std::size_t) {
        FitContext context(prepared, observed, options);
        work(context);
      });
}

py::tuple impacts(const Combinations& combination, const Doubles& observed, const Doubles& values,
                  const std::vector<std::pair<std::size_t, double>>& errors, unsigned threads,
                  py::handle progress) {
  Doubles shifts;
  const auto failures = with_threads(
      combination, observed, {}, {1, threads, false, progress}, [&](FitContext& context) {
        shifts = detail::impacts(context, point_of(context.model, values), errors);
      });
  return py::make_tuple(to_array(shifts), failures);
}

Doubles estimated_impacts(const Combinations& combination, const Doubles& observed,
                          const Doubles& values) {
  return with_counts(combination, observed, [&](FitContext& context) {
    return detail::estimated_impacts(context, point_of(context.model, values));
  });
}

py::tuple goodness_of_fit(const Combinations& combination, const Doubles& observed,
                          const Doubles& values, std::pair<double, double> signals,
                          std::uint32_t toys, std::uint64_t seed, unsigned threads,
                          py::handle progress) {
  Options options;
  options.seed = seed;
  GoodnessOfFit goodness{};
  const auto failures = with_threads(
      combination, observed, options, {1, threads, false, progress}, [&](FitContext& context) {
        goodness = detail::goodness_of_fit(context, point_of(context.model, values),
                                           {signals.first, signals.second}, toys);
      });
  return py::make_tuple(goodness, failures);
}

std::pair<double, double> errors_with_held(const Combinations& combination, const Doubles& observed,
                                           const Doubles& values,
                                           const std::vector<std::size_t>& held) {
  return with_counts(combination, observed, [&](FitContext& context) {
    return detail::errors_with_held(context, point_of(context.model, values), held);
  });
}

/// The NLL of a model's counts as a function of the parameters and then the user's signal. The GIL
/// keeps two threads from using it at once.
class NllFunction {
 public:
  NllFunction(const Combinations& combination, const Doubles& observed)
      : model_(combination.at(0)),
        likelihood_(*model_),
        search_(likelihood_, nullptr),
        data_(likelihood_.data(observed)) {
    detail::check_fitted_counts(*model_, observed);
  }

  double value(const Array& values) { return evaluate(values).nll(0, 0); }
  Array gradient(const Array& values) {
    Doubles slopes = evaluate(values).gradient.get(0, likelihood_.parameters.size());
    slopes.back() /= model_->signal_slope(model_->to_fitted(values.at(values.size() - 1)));
    return to_array(slopes);
  }
  /// Of the nuisance parameters: the value that its measurement favours, and the ends of its range.
  [[nodiscard]] std::vector<std::array<double, 3>> parameters() const {
    const detail::Point start = search_.favoured(data_, 0);
    std::vector<std::array<double, 3>> rows;
    for (std::size_t p = 0; p < likelihood_.signal(); ++p) {
      const detail::Range range = likelihood_.parameters[p].range;
      rows.push_back({start[p], range.low, range.high});
    }
    return rows;
  }

 private:
  const detail::BatchFitter& evaluate(const Array& values) {
    return search_.evaluate(data_,
                            point_of(*model_, {values.data(), values.data() + values.size()}));
  }

  std::shared_ptr<const detail::Model> model_;
  detail::Likelihood likelihood_;
  detail::GlobalSearch search_;
  detail::Data data_;
};

std::vector<std::pair<double, double>> estimates(const Combinations& combination,
                                                 const std::vector<double>& values) {
  const auto model = combination.at(0);
  const detail::Likelihood likelihood(*model);
  std::vector<std::pair<double, double>> lines;
  for (std::size_t p = 0; p < likelihood.signal(); ++p) {
    const detail::Curved estimate = likelihood.parameters[p].constraint->estimate(values.at(p));
    lines.emplace_back(estimate.value, estimate.slope);
  }
  return lines;
}

/// For the tests of the derivatives: the NLL, its gradient, the means, the dense Jacobian, and the
/// residuals times the means' second derivatives. The point ends with the signal in events.
py::tuple derivatives(const Combinations& combination, const std::vector<double>& observed,
                      const detail::Point& point) {
  const auto model = combination.at(0);
  const detail::Likelihood likelihood(*model);
  const std::size_t size = likelihood.parameters.size();
  if (observed.size() != model->size() || point.size() != size)
    throw std::invalid_argument(
        "give a count for each channel, and a value for each parameter and the signal");
  detail::GlobalSearch search(likelihood, nullptr);
  const detail::BatchFitter& there = search.evaluate(likelihood.data(observed), point);
  std::vector<double> jacobian(likelihood.jacobian.row_count * size);
  for (std::size_t p = 0; p < size; ++p) {
    for (auto i = likelihood.jacobian.column(p).first; i < likelihood.jacobian.column(p).end; ++i)
      jacobian[(likelihood.jacobian.rows[i] * size) + p] = there.jacobian(i, 0);
  }
  return py::make_tuple(there.nll(0, 0), to_array(there.gradient.get(0, size)),
                        to_array(there.means.get(0, model->size())), to_array(jacobian),
                        to_array(there.curvature.get(0, size)));
}

}  // namespace

void bind_fits(py::module_& module) {
  py::class_<FittedParameter>(module, "FittedParameter")
      .def_readonly("name", &FittedParameter::name)
      .def_readonly("value", &FittedParameter::value)
      .def_readonly("error", &FittedParameter::error)
      .def_readonly("pull", &FittedParameter::pull)
      .def_readonly("pull_error", &FittedParameter::pull_error)
      .def_readonly("impact", &FittedParameter::impact);
  py::class_<ParameterReport>(module, "ParameterReport")
      .def_readonly("estimate", &ParameterReport::estimate)
      .def_readonly("estimate_error", &ParameterReport::estimate_error)
      .def_readonly("is_at_bound", &ParameterReport::is_at_bound);
  py::class_<FitReport::Minimum>(module, "Minimum")
      .def_readonly("signal", &FitReport::Minimum::signal)
      .def_readonly("deviance", &FitReport::Minimum::deviance);
  py::class_<NotedFit>(module, "FitReport")
      .def_readonly("signal", &NotedFit::signal)
      .def_readonly("minus", &NotedFit::minus)
      .def_readonly("plus", &NotedFit::plus)
      .def_readonly("is_unique", &NotedFit::is_unique)
      .def_readonly("deviance", &NotedFit::deviance)
      .def_readonly("backgrounds", &NotedFit::backgrounds)
      .def_readonly("signals", &NotedFit::signals)
      .def_readonly("parameters", &NotedFit::parameters)
      .def_readonly("reports", &NotedFit::reports)
      .def_readonly("has_converged", &NotedFit::has_converged)
      .def_readonly("other_minima", &NotedFit::other_minima)
      .def_readonly("remarks", &NotedFit::remarks);
  py::class_<Events>(module, "Events")
      .def_readonly("name", &Events::name)
      .def_readonly("is_signal", &Events::is_signal)
      .def_readonly("values", &Events::values)
      .def_readonly("errors", &Events::errors);
  py::class_<ProcessYields>(module, "ProcessYields")
      .def_readonly("total", &ProcessYields::total)
      .def_readonly("background", &ProcessYields::background)
      .def_readonly("processes", &ProcessYields::processes);
  py::class_<GoodnessOfFit>(module, "GoodnessOfFit")
      .def_readonly("p_value", &GoodnessOfFit::p_value)
      .def_readonly("error", &GoodnessOfFit::error)
      .def_readonly("toys", &GoodnessOfFit::toys)
      .def_readonly("undecided", &GoodnessOfFit::undecided);
  py::class_<NllFunction>(module, "NllFunction")
      .def(py::init<const Combinations&, const Doubles&>())
      .def("value", &NllFunction::value)
      .def("gradient", &NllFunction::gradient)
      .def("parameters", &NllFunction::parameters);
  module.def("fit", fit_of);
  module.def("deviances", deviances);
  module.def("count_intervals", count_intervals);
  module.def("correlation", correlation);
  module.def("postfit_yields", postfit_yields);
  module.def("prefit_yields", prefit_yields);
  module.def("impacts", impacts);
  module.def("estimated_impacts", estimated_impacts);
  module.def("goodness_of_fit", goodness_of_fit);
  module.def("errors_with_held", errors_with_held);
  module.def("estimates", estimates);
  module.def("derivatives", derivatives);
}

}  // namespace polestat::python

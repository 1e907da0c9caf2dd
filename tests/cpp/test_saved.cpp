// Saved models, whole and damaged.
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <polestat/polestat.hpp>
#include <random>
#include <sstream>
#include <string>
#include <vector>

#include "check.hpp"

namespace {

using namespace polestat;

constexpr const char* built = "tests/data/saved/built-v2.json";

std::string path_of(const std::string& name) { return POLESTAT_SOURCE "/" + name; }

std::string text_of(const std::string& name) {
  std::ostringstream text;
  text << std::ifstream(path_of(name)).rdbuf();
  return text.str();
}

class TemporaryFile {
 public:
  explicit TemporaryFile(const std::string& text) { std::ofstream(path) << text; }
  TemporaryFile(const TemporaryFile&) = delete;
  TemporaryFile& operator=(const TemporaryFile&) = delete;
  ~TemporaryFile() { std::remove(path.c_str()); }

  const std::string path = std::filesystem::temp_directory_path() /
                           ("polestat-test-" + std::to_string(getpid()) + ".json");
};

Model read_text(const std::string& text) { return read_model(TemporaryFile(text).path); }

std::string replaced(std::string text, const std::string& old, const std::string& other) {
  return text.replace(text.find(old), old.size(), other);
}

double limit(const Model& model) {
  return interval(model.observed(), model, {Method::cls_asymptotic}).upper;
}

/// The limits are those of results.json in that folder.
void a_release_keeps_its_limits(Checks& check) {
  for (const auto& [name, upper] : {std::pair{"card", 1.1221925324},
                                    {"formula", 1.7415394561},
                                    {"histograms", 4.2871519138},
                                    {"table", 2.5909662324},
                                    {"matrix", 1.2071263469},
                                    {"workspace", 2.4137717323},
                                    {"written", 6.5077060568},
                                    {"changed-workspace", 1.9471027922},
                                    {"changed-histograms", 4.3557541799},
                                    {"changed-written", 7.5531579756},
                                    {"table-and-card", 0.9887803973},
                                    {"card-and-workspace", 1.1658649117}}) {
    const std::string file = "tests/data/release/587aa29/" + std::string(name) + ".json";
    check.close(limit(read_model(path_of(file))), upper, 1e-5);
  }
}

/// The limits are Python's, the second one after `with_sample`.
void a_sample_joins_a_saved_model(Checks& check) {
  Model model = read_model(path_of(built));
  check.that(model.poi() == "mu" && model.observed() == std::vector<double>{53, 19, 880, 4});
  check.close(limit(model), 3.1596906417, 1e-5);
  // The file has lumi fixed, and its other sample has a staterror.
  const Quantity factors = Free{1}.named("mu") * LnN{1.2}.named("lumi");
  model.set_sample("a_SR", "signal", Sample({3, 5}).times(factors).errors({1, 0.5}));
  check.close(limit(model), 2.4937335032, 1e-5);

  check.refuses([&] { model.set_sample("SR", "w", Sample({1})); },
                "no such histogram, but a_SR, a_CR");
  check.refuses([&] { model.set_sample("b_c", "w", Sample({1})); }, "are correlated");
  check.refuses([&] { model.set_sample("a_SR", "w", Sample({1, 1}).edges({0, 5, 200})); },
                "an edge at 5");
}

void a_fixed_shape_stays_fixed(Checks& check) {
  Model model = read_model(path_of(built));
  model.set_sample("a_CR", "w", Sample({10}).shape("lumi", {8}, {12}));
  // The pull is fixed at 0.5.
  const ProcessYields yields = prefit_yields(model);
  check.that(yields.processes.at(2).name == "w");
  check.close(yields.processes.at(2).values.at(2), 11, 1e-9);
  check.that(yields.processes.at(2).errors.at(2) < 1e-9);
}

void a_background_can_be_fitted(Checks& check) {
  const Model model = read_model(path_of("examples/cpp/search.json"));
  check.that(fit_at(model.observed(), model, 0).has_converged);
  check.refuses([&] { limit(model); }, "no sample has the parameter of interest 'mu'");
}

void other_files_are_refused(Checks& check) {
  for (const char* name : {"examples/card.txt", "examples/background.json"})
    check.refuses([&] { read_model(path_of(name)); }, "polestat convert");
  check.refuses([] { read_text(""); }, "polestat convert");
  check.refuses([] { read_text(R"(["polestat-model"])"); }, "polestat convert");
  for (const char* name : {"none.json", "examples"})
    check.refuses([&] { read_model(path_of(name)); },
                  std::string(name) + ": the file cannot be read");
}

void damage_is_named(Checks& check) {
  const std::string whole = text_of(built);
  const auto refuses = [&](const std::string& old, const std::string& other, const char* words,
                           int line = __builtin_LINE()) {
    check.refuses([&] { read_text(replaced(whole, old, other)); }, words, line);
  };
  refuses(R"("format_version": 2)", R"("format_version": 3)", "format 3, which needs a later");
  refuses(R"("format_version": 2)", R"("format_version": "2")", "damaged: 'format_version' has a");
  refuses("53.0", "NaN", "damaged: line 9 is not valid JSON");
  refuses("53.0", "1e999", "too large");
  refuses("53.0, ", "", "'observed' must have 4 items, got 3");
  refuses("53.0", "-1", "observed must be");
  refuses("53.0", std::string(100000, '['), "nests too deeply");
  refuses(R"("a_CR")", R"("b_c")", "two channels are named 'b_c'");
  refuses(R"("held")", R"("kept")", "'held' is missing");
  refuses(R"("morph": null)", R"("morph": null, "morph": null)", "a key is twice");
  refuses(R"("morph": null)", R"("morph": null, "more": 1)", "sample signal: 'more' is unknown");
  refuses(R"("shift_parameters": [0])", R"("shift_parameters": [3])", "from 0 to 2, got 3");
  refuses(R"("sigma": 0.2)", R"("sigma": -0.2)", "damaged: channel b_c");
  std::string deep = "1";
  for (int depth = 0; depth < 31; ++depth) deep = R"({"sum": [)" + deep.append("]}");
  refuses("1.0099504938362078", deep, "at most 30 deep");
  std::string channels;
  for (int c = 0; c < 12000; ++c) channels += R"("c", )";
  refuses(R"("a_CR")", channels + R"("a_CR")", "more than 12000 channels");
}

/// Cuts the text short, changes a byte, or puts something else in place of a value.
std::string mutated(std::string text, std::mt19937& random) {
  static const std::vector<std::string> values{"0",
                                               "1",
                                               "2",
                                               "-1",
                                               "0.5",
                                               "7",
                                               "1e308",
                                               "-1e308",
                                               "1e-320",
                                               "4294967296",
                                               "18446744073709551615",
                                               "1e999",
                                               "NaN",
                                               "null",
                                               "true",
                                               "false",
                                               R"("inf")",
                                               R"("-inf")",
                                               R"("nan")",
                                               R"("same")",
                                               R"("inverse")",
                                               R"("constant")",
                                               R"("free")",
                                               R"("poisson")",
                                               R"("sideband")",
                                               R"("")",
                                               "[]",
                                               "{}",
                                               "[0]",
                                               "[[0]]",
                                               R"({"sum": []})",
                                               std::string(5000, '[')};
  const std::size_t place = random() % text.size();
  const auto kind = random() % 10;
  if (kind == 0) return text.substr(0, place + 1);
  if (kind == 1) return text.replace(place, 1, 1, static_cast<char>(random()));
  const std::size_t first = text.find_first_of(":,[", place);
  if (first == std::string::npos) return text;
  std::size_t end = first + 1;
  for (int depth = 0; end < text.size(); ++end) {
    if (text[end] == '[' || text[end] == '{') ++depth;
    if (text[end] == ']' || text[end] == '}') --depth;
    if (depth < 0 || (depth == 0 && text[end] == ',')) break;
  }
  return text.replace(first + 1, end - first - 1, values[random() % values.size()]);
}

/// Any other exception fails the test. POLESTAT_MUTATIONS sets their number for each file.
void mutations_are_read_or_refused(Checks& check) {
  const char* asked = std::getenv("POLESTAT_MUTATIONS");
  const int mutations = asked != nullptr ? std::stoi(asked) : 200;
  std::seed_seq seed{1};
  std::mt19937 random(seed);
  int accepted = 0;
  int refused = 0;
  for (const char* name :
       {"saved/built-v2", "saved/eft-v2", "saved/experiments-v1", "saved/histograms-v1",
        "saved/workspace-v1", "release/587aa29/formula"}) {
    const std::string whole = text_of("tests/data/" + std::string(name) + ".json");
    for (int i = 0; i < mutations; ++i) {
      try {
        Model model = read_text(mutated(whole, random));
        ++accepted;
        prefit_yields(model, 0);
        const std::string first = model.channels().front();
        const Sample sample = Sample({1, 2}).times(LnN{1.1}.named("lumi")).errors({1, 1});
        model.set_sample(first.substr(0, first.find('[')), "top", sample);
        prefit_yields(model, 0);
      } catch (const std::invalid_argument&) {
        ++refused;
      }
    }
  }
  check.that(accepted > mutations / 10 && refused > mutations);
}

}  // namespace

int main() {
  return Checks::run({a_release_keeps_its_limits, a_sample_joins_a_saved_model,
                      a_fixed_shape_stays_fixed, a_background_can_be_fitted,
                      other_files_are_refused, damage_is_named, mutations_are_read_or_refused});
}

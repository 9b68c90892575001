#pragma once

#include <cmath>
#include <filesystem>
#include <string>
#include <system_error>
#include <vector>

#include "ddsindy/core/random.hpp"
#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/results/fit.hpp"

namespace ddsindy::report_test {

struct Sample {
  Fit fit;
  Dataset data;
};

/// A result with every field filled in. The numbers are made up: only their presentation is tested.
inline Sample sample_fit(const std::string& state = "x", int samples = 200) {
  const auto model = [&](double scale) {
    const std::string x = detail::name_text(state);
    return parse_model(x + "' = " + detail::number_text(2 * scale) + "*int[-3, -1](exp(sigma)*" + x +
                       ") - 1.5e-9*lag[2](" + x + ")");
  };
  detail::Random random(1);
  std::vector<double> times;
  std::vector<double> exact;
  std::vector<double> noise;
  std::vector<double> noisy;
  for (int i = 0; i < samples; ++i) {
    times.push_back(20.0 * i / samples);
    exact.push_back(std::sin(times.back()));
    noise.push_back(0.1 * random.normal());
    noisy.push_back(exact.back() + noise.back());
  }
  const auto run = [&](const std::vector<double>& values) { return Run{{Signal(state, times, values)}}; };
  Fit fit{.model = model(1),
          .unknowns = {{"rate", 4.5, 0.0016}},
          .warnings = {"'" + state + "' has a warning"},
          .notes = {"'" + state + "' has a note"},
          .rivals = {{model(3), 4.25}},
          .runs = {{16, run(noise), run(exact), run(std::vector<double>(samples, 0.05))}},
          .iterations = {{10, 5, {3}}, {20, 0.5, {4}}, {30, 0.01, {4.4}}},
          .formula = detail::name_text(state) + "' ~ 1",
          .refined = true};
  fit.equations = {{.standard_errors = {0.031, std::nullopt},
                    .residual = {0.111, 0.222},
                    .trajectory = {0.333, std::nullopt},
                    .noise = 0.1,
                    .rows = 160,
                    .path = {{1, 2.2}, {2, 7e-5}, {3, 5e-5}},
                    .inclusion = {{fit.model.equations[0].terms[0].expression, 0.85}}}};
  for (int i = 0; i <= 200; ++i) fit.draws.push_back(model(0.9 + 0.001 * i));
  Dataset data(std::vector<Run>{run(noisy)});
  data.runs[0].name = state + ".csv";
  return {fit, data};
}

/// A new, empty folder that goes with this object.
struct Folder {
  std::filesystem::path path;

  Folder() {
    for (int n = 0; path.empty() || !std::filesystem::create_directory(path); ++n) {
      path = std::filesystem::temp_directory_path() / ("ddsindy-report-" + std::to_string(n));
    }
  }
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;
  ~Folder() {
    std::error_code ignored;
    std::filesystem::remove_all(path, ignored);
  }
};

inline int occurrences(const std::string& text, const std::string& part) {
  int found = 0;
  for (auto at = text.find(part); at != std::string::npos; at = text.find(part, at + 1)) ++found;
  return found;
}

}  // namespace ddsindy::report_test

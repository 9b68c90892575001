#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

namespace ddsindy {

/// A kind of memory that `discover` tries beside the present-time polynomials.
///
/// `formula` is candidates in the equation language, then the ranges of their unknowns, separated by `;`.
/// These words in it are filled in from the data:
///
/// - `$all` and `$states`: lists of the remembered columns, and of the states
/// - `$z`: each remembered column in turn; `$size`: its root mean square
/// - `$delay`: the longest memory; `$step`: the sample interval
struct Family {
  std::string name{};
  std::string formula{};
};

namespace detail {

inline std::string replaced(std::string text, std::string_view word, std::string_view by) {
  for (std::size_t at = text.find(word); at != std::string::npos; at = text.find(word, at + by.size())) {
    text.replace(at, word.size(), by);
  }
  return text;
}

}  // namespace detail

/// Every kernel with everything that may be remembered. A name is `kernel/remembered`.
inline std::vector<Family> default_families() {
  struct Part {
    std::string_view name;
    std::string_view formula;
    std::string_view ranges;
  };
  // MEMORY( opens the weighted average of what follows it.
  static constexpr std::array<Part, 4> kernels{{
      {"lag", "lag[tau](", "tau in [$step/2, $delay]"},
      {"gamma", "int[-$delay, 0](gamma(shape, mean)*", "shape in [0.7, 150]; mean in [$step/2, $delay]"},
      {"window", "int[-oldest, -youngest](", "youngest in [0, $delay]; oldest in [0, $delay]"},
      {"lognormal", "int[-$delay, 0](lognormal(median, spread)*", "median in [$step/2, $delay]; spread in [0.05, 1.5]"},
  }};
  static constexpr std::array<Part, 5> forms{{
      {"polynomial", "MEMORY(SLOPES*poly(2, $all)) + {$states}*MEMORY(SLOPES*{$all})", ""},
      {"ricker", "{1, $states}*MEMORY($z*exp(-a*$z))", "; a in [0.05/$size, 20/$size]"},
      {"saturating", "{1, $states}*MEMORY($z/(K + $z))", "; K in [$size/30, 10*$size]"},
      {"hill", "{1, $states}*MEMORY({1, $z, ($z/K)^h}/(1 + ($z/K)^h))", "; K in [$size/10, 5*$size]; h in [1, 16]"},
      {"hill-of-average", "{1, $states}/(1 + (MEMORY($z)WIDTH/K)^h)", "; K in [$size/10, 5*$size]; h in [1, 16]"},
  }};
  std::vector<Family> families;
  for (const Part& form : forms) {
    for (const Part& kernel : kernels) {
      if (kernel.name == "lag" && form.name == "hill-of-average") continue;
      const bool window = kernel.name == "window";
      std::string formula = detail::replaced(std::string(form.formula), "MEMORY(", kernel.formula);
      formula = detail::replaced(formula, "SLOPES*", window ? "poly(2, sigma)*" : "");
      formula = detail::replaced(formula, "WIDTH", window ? "/(oldest - youngest)" : "");
      families.push_back({std::string(kernel.name).append("/").append(form.name),
                          formula.append("; ").append(kernel.ranges).append(form.ranges)});
    }
  }
  return families;
}

}  // namespace ddsindy

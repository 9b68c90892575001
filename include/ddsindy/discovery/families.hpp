#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/core/config.hpp"

namespace ddsindy {

/// A kind of memory that `discover` tries beside the present-time polynomials.
///
/// `formula` is candidates in the equation language, then the ranges of their unknowns, separated by `;`.
/// These words in it are filled in from the data:
///
/// - `$all` and `$states`: lists of the remembered columns, and of the states
/// - `$z`: each remembered column in turn; `$size`: its root mean square
/// - `$spread`, `$least` and `$most`: its standard deviation and its range
/// - `$level`: the column itself or, if it lies far from its zero, its distance from its mean; so too in `$all`
/// - `$delay`: the longest memory; `$step`: the sample interval; `$span`: the length of the data
struct Family {
  std::string name{};
  std::string formula{};
  bool guided = false;  ///< It is tried only at the columns, delays and periods that a scan points to.
};

namespace detail {

std::string replaced(std::string text, std::string_view word, std::string_view by);

}  // namespace detail

/// Kernels with the forms that they may remember. A name is `kernel/form`.
std::vector<Family> default_families();

#ifdef DDSINDY_DEFINE_DISCOVERY

namespace detail {

DDSINDY_INLINE std::string replaced(std::string text, std::string_view word, std::string_view by) {
  for (std::size_t at = text.find(word); at != std::string::npos; at = text.find(word, at + by.size())) {
    text.replace(at, word.size(), by);
  }
  return text;
}

}  // namespace detail

DDSINDY_INLINE std::vector<Family> default_families() {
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
  // These have a scale or a shift of their own, on top of the kernel's unknowns: too many for a blind search.
  static constexpr std::array<Part, 7> further_forms{{
      {"cubic", "MEMORY(poly(3, $level))", ""},
      {"exponential", "{1, $all}*MEMORY(exp(a*$level))", "; a in [-6/$spread, 6/$spread]"},
      {"sine", "{1, $all}*MEMORY({sin(w*$level), cos(w*$level)})", "; w in [0.3/$spread, 15/$spread]"},
      {"tanh", "{1, $all}*MEMORY(tanh(k*$level))", "; k in [0.2/$spread, 40/$spread]"},
      {"sigmoid", "{1, $all}*MEMORY({tanh(k*($z - c)), 1/(1 + exp(2*k*($z - c))), 1/(1 + exp(2*k*(c - $z)))})",
       "; k in [0.2/$spread, 20/$spread]; c in [$least - $spread, $most + $spread]"},
      {"logarithm", "{1, $all}*MEMORY(log($z))", ""},
      {"power", "{1, $all}*MEMORY($z^p)", "; p in [-2, 3]"},
  }};
  const auto add_guided = [&](const Part& kernel, const Part& form, std::string_view beside) {
    std::string formula = detail::replaced(std::string(form.formula).append(beside), "MEMORY(", kernel.formula);
    if (!kernel.ranges.empty()) formula.append("; ").append(kernel.ranges);
    families.push_back({std::string(kernel.name).append("/").append(form.name), formula.append(form.ranges), true});
  };
  static constexpr Part present{"present", "(", ""};
  for (const Part& form : further_forms) {
    for (const Part& kernel : {kernels[0], kernels[1]}) add_guided(kernel, form, " + MEMORY($level)");
    if (form.name != "cubic") add_guided(present, form, "");
  }
  for (const Part& form : {forms[1], forms[2], forms[3]}) add_guided(present, form, "");
  // Angles in radians have no scale to find.
  families.push_back({"present/angles", "{1, sin({$all}), cos({$all})}*{sin({$all}), cos({$all})}", true});
  families.push_back(
      {"forcing/periodic", "{1, $all}*{sin(2*pi*t/period), cos(2*pi*t/period)}; period in [3*$step, $span/2]", true});
  return families;
}

#endif

}  // namespace ddsindy

#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/core/config.hpp"

namespace ddsindy {

/// A set of parts for `discover`: the kernels and the functions of one column in a formula. Each combines with those of
/// all other families, and with the polynomials. A term that does not come apart so is tried as it stands.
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
  bool guided = false;  ///< Whether one with no memory also lets maps and second order compete, as `present/...` does.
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
  struct Text {
    std::string_view name;
    std::string_view formula;
    std::string_view ranges;
  };
  // MEMORY( opens the weighted sum of what follows it.
  static constexpr std::array<Text, 9> kernels{{
      {"lag", "lag[tau](", "; tau in [1.5*$step, $delay]"},
      {"gamma", "int[-$delay, 0](gamma(shape, mean)*", "; shape in [0.7, 150]; mean in [1.5*$step, $delay]"},
      {"window", "int[-oldest, -youngest](", "; youngest in [0, $delay]; oldest in [0, $delay]"},
      {"lognormal", "int[-$delay, 0](lognormal(median, spread)*",
       "; median in [1.5*$step, $delay]; spread in [0.05, 1.5]"},
      {"gap", "int[-$delay, -gap](((-sigma - gap)/scale)^power*exp((sigma + gap)/scale)*",
       "; gap in [0, $delay]; scale in [$step/4, $delay/2]; power in [0.3, 9]"},
      {"decay", "int[-oldest, -youngest](exp((sigma + youngest)/scale)*",
       "; youngest in [0, $delay]; oldest in [0, $delay]; scale in [$step/2, 5*$delay]"},
      {"ramp", "int[-oldest, -youngest]({-sigma - youngest, sigma + oldest}*",
       "; youngest in [0, $delay]; oldest in [0, $delay]"},
      {"truncated-gamma", "int[-oldest, 0](gamma(shape, mean)*",
       "; oldest in [$step, $delay]; shape in [0.7, 150]; mean in [1.5*$step, $delay]"},
      {"resonance", "int[-$delay, -gap](exp((sigma + gap)/scale)*sin((-sigma - gap)*frequency)*",
       "; frequency in [3/$delay, 3/$step]; scale in [$step, $delay]; gap in [0, $delay/2]"},
  }};
  static constexpr std::array<Text, 13> forms{{
      {"polynomial", "MEMORY(poly(2, $all))", ""},
      {"ricker", "MEMORY($z*exp(-a*$z))", "; a in [0.05/$size, 20/$size]"},
      {"saturating", "MEMORY($z/(K + $z))", "; K in [$size/30, 10*$size]"},
      {"hill", "MEMORY({1, $z, ($z/K)^h}/(1 + ($z/K)^h))", "; K in [$size/10, 5*$size]; h in [1, 16]"},
      {"hill-of-average", "1/(1 + (MEMORY($z)/K)^h)", "; K in [$size/10, 5*$size]; h in [1, 16]"},
      {"cubic", "MEMORY(poly(3, $level))", ""},
      {"exponential", "MEMORY(exp(a*$level))", "; a in [-6/$spread, 6/$spread]"},
      {"sine", "MEMORY({sin(w*$level), cos(w*$level)})", "; w in [0.3/$spread, 10/$spread]"},
      {"tanh", "MEMORY(tanh(k*$level))", "; k in [0.2/$spread, 40/$spread]"},
      {"sigmoid", "MEMORY({tanh(k*($z - c)), 1/(1 + exp(2*k*($z - c))), 1/(1 + exp(2*k*(c - $z)))})",
       "; k in [0.2/$spread, 20/$spread]; c in [$least - 2*$spread, $most + 2*$spread]"},
      {"logarithm", "MEMORY(log($z))", ""},
      {"power", "MEMORY({$z^p, 1/$z})", "; p in [-2, 3]"},
      {"abs", "MEMORY(abs($z))", ""},
  }};
  std::vector<Family> families;
  const auto add = [&](const Text& kernel, const Text& form) {
    std::string formula = detail::replaced(std::string(form.formula), "MEMORY(", kernel.formula);

    families.push_back(
        {std::string(kernel.name).append("/").append(form.name), formula.append(kernel.ranges).append(form.ranges)});
  };
  for (const Text& form : forms) {
    for (const Text& kernel : kernels) add(kernel, form);
    if (form.name != "polynomial" && form.name != "cubic" && form.name != "hill-of-average")
      add({"present", "(", ""}, form);
  }
  // Angles in radians have no scale to find.
  families.push_back({"present/angles", "sin($z) + cos($z)"});
  families.push_back({"forcing/periodic", "sin(2*pi*t/period) + cos(2*pi*t/period); period in [3*$step, $span/2]"});
  return families;
}

#endif

}  // namespace ddsindy

#pragma once

#include <cstddef>

/// Limits on formulas and on work, set well above real use. Those on tables are in table/csv_options.hpp.
namespace ddsindy::detail::limits {

inline constexpr std::size_t formula_bytes = 1'000'000;
inline constexpr int nesting = 100;                ///< Brackets within brackets.
inline constexpr int expression_depth = 400;       ///< Operations in one chain.
inline constexpr int candidates = 2'000;           ///< In one equation, and in one set.
inline constexpr int expansion_nodes = 1'000'000;  ///< Operations in all the members of a formula's sets.
inline constexpr int equations = 100;
inline constexpr int unknowns = 100;
inline constexpr int spline_coefficients = 1'000;
inline constexpr int names = 5'000;             ///< Of columns, in one text.
inline constexpr double library_cells = 250e6;  ///< Rows times candidates in one matrix.
inline constexpr double window_cells = 5e6;     ///< Sample intervals in one window.
inline constexpr double doses = 1e6;            ///< In one run.
inline constexpr double output_rows = 10e6;
inline constexpr double forecast_rows = 20e3;
inline constexpr double simulation_steps = 2e6;
inline constexpr double simulation_work = 1e9;  ///< Pairs of a step and an earlier step in its window.

}  // namespace ddsindy::detail::limits

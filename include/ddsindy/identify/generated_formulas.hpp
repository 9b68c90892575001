#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/identify/formula_fit.hpp"

namespace ddsindy::detail {

/// The formulas that a user's callable makes, one for each point of the unknowns' ranges.
class GeneratedFormulas {
 public:
  GeneratedFormulas(const Dataset& data, const std::vector<Unknown>& unknowns, ModelSource source)
      : data_(data), unknowns_(unknowns), source_(std::move(source)) {
    require_option(!unknowns.empty() && count(unknowns) <= 12, "search takes from 1 to the limit of 12 unknowns");
    for (const Unknown& unknown : unknowns) check_range(unknown, "search");
  }

  /// The corners and some inner points of the ranges show how far any model's memory reaches.
  [[nodiscard]] Fit fit(const Selection& selection, const FitOptions& options) const {
    std::vector<std::pair<Statements, Quadrature>> made;
    std::string fault;
    Random random(0);
    const unsigned corners = 1U << unknowns_.size();
    for (unsigned point = 0; point < corners + 32; ++point) {
      Eigen::VectorXd values(count(unknowns_));
      for (unsigned u = 0; u < unknowns_.size(); ++u) {
        values[u] = value_at(unknowns_[u], point < corners ? (point >> u) & 1U : random.uniform());
        if (unknowns_[u].whole) values[u] = std::round(values[u]);
      }
      if (auto model = at(values, fault)) made.push_back(std::move(*model));
    }
    if (made.empty()) throw Error(fault);
    std::vector<std::string> columns;
    const std::pair<Statements, Quadrature>* largest = &made.back();
    for (const auto& model : made) {
      for (const std::string& name : model.first.columns()) add_once(columns, name);
      if (model.first.equations[0].terms.size() > largest->first.equations[0].terms.size()) largest = &model;
    }
    Statements statements = largest->first;
    statements.unknowns = unknowns_;
    Generator generator{.reaches = std::vector<Reach>(statements.equations.size(), Reach(count(columns)))};
    for (const auto& model : made) {
      check_like(model.first, statements);
      for (int e = 0; e < count(statements.equations); ++e)
        generator.reaches[e].include(reach_of(model.first.equations[e].terms, columns));
    }
    generator.variants = [&, reaches = generator.reaches](const Eigen::VectorXd& values) {
      std::string ignored;
      const auto model = at(values, ignored);
      if (!model) return std::vector<Variant>();
      check_like(model->first, statements);
      std::vector<Variant> variants;
      for (const Statement& equation : model->first.equations) {
        variants.push_back({candidates_of(equation), model->second.rule});
        if (!within(variants.back().terms, columns, reaches[variants.size() - 1])) return std::vector<Variant>();
      }
      return variants;
    };
    return fit_statements(data_, statements, columns, largest->second, selection, options, generator).fit;
  }

 private:
  /// None where the values make no model, as when a window is empty. `fault` then says why.
  std::optional<std::pair<Statements, Quadrature>> at(const Eigen::VectorXd& values, std::string& fault) const {
    try {
      auto [formula, quadrature] = source_(Parameters(unknowns_, {values.data(), values.data() + values.size()}));
      return std::pair(bind_to_data(statements_of(formula), data_), std::move(quadrature));
    } catch (const OptionError&) {
      throw;
    } catch (const Error& error) {
      fault = error.what();
      return {};
    }
  }

  /// Whether the terms read only what the rows were prepared for.
  static bool within(const std::vector<Expr>& terms, const std::vector<std::string>& columns, const Reach& reach) {
    std::vector<std::string> names = columns;
    for (const Expr& term : terms) collect_columns(term, names);
    if (names.size() > columns.size()) return false;
    const Reach own = reach_of(terms, columns);
    for (int c = 0; c < count(columns); ++c) {
      const bool present = own.columns[c].youngest == 0 && reach.columns[c].youngest > 0;
      if (present || own.columns[c].oldest > reach.columns[c].oldest || own.integrated[c] > reach.integrated[c])
        return false;
    }
    return true;
  }

  static void check_like(const Statements& made, const Statements& first) {
    require_option(made.unknowns.empty(),
                   "a formula made inside search may have no unknowns of its own: give them to search");
    require_option(
        std::equal(made.equations.begin(), made.equations.end(), first.equations.begin(), first.equations.end(),
                   [](const Statement& a, const Statement& b) {
                     return a.state == b.state && a.kind == b.kind && a.as_written == b.as_written;
                   }) &&
            std::equal(made.history.begin(), made.history.end(), first.history.begin(), first.history.end(),
                       [](const auto& a, const auto& b) { return same(a.second, b.second); }),
        "every model that search makes must have the same equations and the same history");
  }

  const Dataset& data_;
  const std::vector<Unknown>& unknowns_;
  ModelSource source_;
};

}  // namespace ddsindy::detail

#pragma once

#include <concepts>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/identify/distributed_sindy.hpp"

namespace ddsindy {

/// Values of the unknowns, as `search` hands them to the callable that makes a model.
class Parameters {
 public:
  Parameters(std::vector<Unknown> unknowns, std::vector<double> values)
      : unknowns_(std::move(unknowns)), values_(std::move(values)) {}

  double operator[](std::string_view name) const {
    for (int u = 0; u < detail::count(unknowns_); ++u) {
      if (unknowns_[u].name == name) return values_.at(u);
    }
    throw OptionError("there is no unknown '" + std::string(name) + "': add it to the unknowns of the search");
  }

  /// The value of a whole unknown, such as a node count.
  [[nodiscard]] int whole(std::string_view name) const { return static_cast<int>(std::lround((*this)[name])); }

 private:
  std::vector<Unknown> unknowns_;
  std::vector<double> values_;
};

/// A callable that makes a DistributedSindy from Parameters.
template <class Make>
concept ModelMaker = requires(const Make& make, const Parameters& parameters, const Dataset& data) {
  { make(parameters).library().candidates(data) } -> std::convertible_to<Formula>;
  make(parameters).rule().nodes(Window{});
};

namespace detail {

using ModelSource = std::function<std::pair<Formula, Quadrature>(const Parameters&)>;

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
    return FormulaFit(data_, statements, columns, largest->second, selection, options, generator).run();
  }

 private:
  /// None where the values make no model, as when a window is empty. `fault` then says why.
  std::optional<std::pair<Statements, Quadrature>> at(const Eigen::VectorXd& values, std::string& fault) const {
    try {
      auto [formula, quadrature] = source_(Parameters(unknowns_, {values.data(), values.data() + values.size()}));
      return std::pair(bind_to_data(Access::contents(formula), data_), std::move(quadrature));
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

}  // namespace detail

/// Searches the unknowns of any callable that makes a model: window bounds, kernel parameters, even the node count.
/// The callable may run on several threads at once. The result is the regression's; `identify` also refines.
template <ModelMaker Make, SparseSolver Solver>
Fit search(const Dataset& data, const std::vector<Unknown>& unknowns, const Make& make, const Solver& solver,
           const FitOptions& options = {}) {
  const detail::ModelSource source = [&](const Parameters& parameters) {
    const auto sindy = make(parameters);
    return std::pair<Formula, detail::Quadrature>(sindy.library().candidates(data),
                                                  detail::quadrature_of(sindy.rule()));
  };
  return detail::GeneratedFormulas(data, unknowns, source).fit(detail::selection_of(solver), options);
}

template <ModelMaker Make>
Fit search(const Dataset& data, const std::vector<Unknown>& unknowns, const Make& make,
           const FitOptions& options = {}) {
  return search(data, unknowns, make, BestSubset{}, options);
}

}  // namespace ddsindy

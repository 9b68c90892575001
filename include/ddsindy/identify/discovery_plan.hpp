#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "ddsindy/analysis/kernels.hpp"
#include "ddsindy/discovery/discover_options.hpp"
#include "ddsindy/discovery/grammar_space.hpp"
#include "ddsindy/discovery/series_scales.hpp"
#include "ddsindy/discovery/term_tree.hpp"
#include "ddsindy/equations/factoring.hpp"
#include "ddsindy/equations/parse.hpp"
#include "ddsindy/identify/formula_fit.hpp"
#include "ddsindy/library/columns.hpp"

namespace ddsindy::detail {

/// All of `discover`. Each kind of model that suits the data is searched in turns, until one is exact or all are done.
/// Those that are not far behind are then simulated, and the likelihood decides on the samples that they all predict.
class DiscoveryPlan {
 public:
  DiscoveryPlan(const Dataset& data, DiscoverOptions options) : data_(data), options_(std::move(options)) {
    require_option(options_.max_delay >= 0,
                   "max_delay must be 0 or more: give an upper bound on the memory, or leave it out");
    if (data.runs.empty()) throw Error("there are no data to fit: give at least one run");
    validate(options_.fit);
    require_option(!options_.fit.local,
                   "a local fit needs a formula with first guesses: give one, or search the ranges");
    require_option(options_.fit.diagnostics,
                   "discovery compares its models by their diagnostics: leave those on, or give a formula");
    read_frame();
    budget_.allowed = static_cast<int>(EditBudget::per_state * std::sqrt(states()));
    for (int c = 0; c < count(columns_); ++c) series_.add(data, columns_[c], c < states(), options_.fit.train);
    // A search under the wrong noise would be in vain. The fit may yet choose another.
    for (const std::string& name : options_.fit.noise ? std::vector<std::string>() : series_.proportional)
      frame_.noise[name] = {.kind = NoiseKind::lognormal};
  }

  Fit run() && {
    const bool chosen = options_.max_delay == infinity;
    const double bound = chosen ? series_.default_bound() : options_.max_delay;
    compete(bound);
    Fit& fit = best_.fit;
    if (!series_.noisy && fit.explained && fit.refined && !fit.interrupted && !is_exact(best_) &&
        !series_.is_coarse() && std::none_of(fit.warnings.begin(), fit.warnings.end(), [](const std::string& line) {
          return line.find("probably missing") != std::string::npos;
        }))
      fit.warnings.emplace_back(
          "the samples show little noise, yet no short equation fits them exactly: a term is probably missing, and "
          "this one only approximates it");
    if (chosen) {
      const double searched = std::max(bound, series_.is_coarse() && may_be_map() ? series_.even_step : 0);
      fit.notes.push_back("memory was searched up to " + number_text(searched, 3) + (data_.dated ? " days" : "") +
                          ", a bound taken from the data: give max_delay for another");
    }
    for (const auto& [name, reason] : data_.unreadable)
      fit.warnings.push_back("the column '" + name + "' was left out: " + reason);
    warn_of_missing_profiles(options_.fit, fit);
    return std::move(fit);
  }

 private:
  enum class Kind : std::uint8_t { stated, response, second_order, map };

  struct Entry {
    Kind kind = Kind::stated;
    double bound = 0;
    std::shared_ptr<GrammarSpace> space{};
  };

  [[nodiscard]] int states() const { return count(frame_.equations); }

  /// The equations without their terms, and all columns with the states first.
  void read_frame() {
    frame_.steps = named_columns(options_.steps, data_, "steps");
    std::vector<std::string> inputs = frame_.steps;
    for (const std::string& name : named_columns(options_.inputs, data_, "inputs")) add_once(inputs, name);
    const std::vector<std::string> renewal = named_columns(options_.renewal, data_, "renewal");
    for (const std::string& name : value_columns(data_)) {
      const bool renews = contains(renewal, name);
      if (contains(inputs, name) && renews)
        throw OptionError("'" + name + "' cannot be both an input and a renewal state");
      if (contains(inputs, name)) continue;
      columns_.push_back(name);
      frame_.equations.push_back(
          {name, renews ? EquationKind::renewal : EquationKind::differential, false, {}, "discovery"});
    }
    require_option(!columns_.empty(), "every column is an input: leave at least one to find an equation for");
    columns_.insert(columns_.end(), inputs.begin(), inputs.end());
    if (count(columns_) > most_columns) {
      throw Error("the data have " + std::to_string(columns_.size()) + " columns, past the limit of " +
                  std::to_string(most_columns) + " for discovery: choose some, or give a formula");
    }
    for (const auto& [name, value] : options_.history) {
      require_option(std::isfinite(value), "a history must be finite");
      frame_.history.emplace(named_columns({name}, data_, "history")[0], number(value));
    }
  }

  [[nodiscard]] bool all_differential() const {
    return std::all_of(frame_.equations.begin(), frame_.equations.end(),
                       [](const Statement& e) { return e.kind == EquationKind::differential; });
  }
  /// Maps and second order go with the families of the present, as the default ones have them.
  [[nodiscard]] bool tries_other_kinds() const {
    return all_differential() && series_.columns[0].spread > 0 && options_.fit.refine.value_or(true) &&
           options_.fit.bootstrap == 0 &&
           std::any_of(options_.families.begin(), options_.families.end(), [](const Family& family) {
             return family.name.starts_with("present/") ||
                    (family.guided && family.formula.find("$delay") == std::string::npos);
           });
  }
  /// On smooth samples, a map would only extrapolate them. A map may look one step back even where the bound taken
  /// from the data is 0, as it is for a cycle of two samples.
  [[nodiscard]] bool may_be_map() const {
    constexpr int most_samples = 20'000;  // Bounds the work: a map has a row for every sample.
    return tries_other_kinds() && options_.max_delay > 0 && (series_.noisy || series_.is_coarse()) &&
           series_.even_step > 0 && data_.runs[0].find(columns_[0])->size() < most_samples;
  }

  /// Whether the states can only be a response to their inputs. An input may be sampled so much more often than a state
  /// that the state's rate cannot follow it, or be remembered over hundreds of samples. A differential equation would
  /// then cost a step over the whole memory for each sample of the input.
  [[nodiscard]] bool is_slow_response(double bound) const {
    constexpr double denser = 4;  // Most of the input's variation then falls between the state's samples.
    constexpr double long_memory = 300;
    for (int c = states(); c < count(columns_); ++c) {
      const Signal* signal = data_.runs[0].find(columns_[c]);
      if (signal == nullptr || signal->size() < 2) continue;
      const double step = (signal->times().back() - signal->times().front()) / (signal->size() - 1);
      if (series_.step > denser * step ||
          (bound > long_memory * step && estimate_noise(signal->times(), signal->values()).noisy))
        return true;
    }
    return false;
  }

  /// Whether the bound costs so much of the data's start that a shorter one is worth another search.
  [[nodiscard]] bool is_wasteful(double bound, double needed) const {
    constexpr double notable = 0.05;  // Of the span.
    constexpr double generous = 3;    // Twice the room that a second search would get.
    return frame_.history.empty() && bound > generous * needed && bound - needed > notable * series_.span;
  }

  [[nodiscard]] PreparedFormula second_order() const {
    const std::string x = name_text(columns_[0]);
    Statements written = parse_statements(x + "'' ~ " + x + " + " + x + '\'', "discovery");
    for (int c = 1; c < count(columns_); ++c) written.equations[0].terms.push_back(column(columns_[c]));
    written.steps = frame_.steps;
    return {written, data_};
  }

  [[nodiscard]] Statements statements_for(Kind kind) const {
    Statements statements = kind == Kind::second_order ? second_order().statements : frame_;
    for (Statement& equation : statements.equations) {
      if (kind == Kind::response || kind == Kind::map) equation.kind = EquationKind::renewal;
      if (kind == Kind::map) equation.terms = {make(Op::lag, {column(equation.state), number(series_.even_step)})};
    }
    return statements;
  }

  [[nodiscard]] std::shared_ptr<GrammarSpace> space_for(const Entry& entry, const Dataset& data,
                                                        const Statements& statements, const FitOptions& how) {
    return std::make_shared<GrammarSpace>(
        data, statements, entry.kind == Kind::second_order ? statements.columns() : columns_,
        entry.kind == Kind::response ? states() : 0, entry.bound, options_.families, how, budget_);
  }

  /// The first entry must be possible. Any other that cannot even be set up is no rival.
  void enter(Kind kind, double bound) {
    constexpr double most_lags = 24;  // Of a map: two years of months.
    if (kind == Kind::map)
      bound = series_.even_step * std::clamp(std::floor(bound / series_.even_step + map_slack), 1.0, most_lags);
    Entry entry{kind, bound};
    try {
      entry.space = space_for(entry, data_, statements_for(kind), with_time_left(options_.fit, started_));
      entries_.push_back(std::move(entry));
    } catch (const Error&) {
      if (entries_.empty()) throw;
    }
  }

  /// Whether the first entry has found no memory, so that the one without a bound would fit the same to more samples.
  [[nodiscard]] bool needs_no_bound() const {
    return entries_.size() > 1 && entries_.back().bound == 0 && entries_[0].space->rounds() > 0 &&
           !entries_[0].space->has_memory();
  }

  /// How far the entry's regression is behind the first's. A map's rows are of another kind.
  [[nodiscard]] double score_gap(const Entry& entry) const {
    const GrammarSpace& first = *entries_[0].space;
    // With process noise, a state's own past predicts it better than any response, which may yet simulate it better.
    const bool comparable =
        entry.kind != Kind::map && (entry.kind != Kind::response || first.is_at_noise() || first.is_exact());
    return comparable && !(entry.bound == 0 && needs_no_bound()) ? entry.space->behind(first) : 0;
  }

  /// Gives each entry a round in turn. Returns the one that became exact, if any.
  Entry* search_in_turns() {
    bool first_done = false;
    for (bool more = true; more;) {
      more = !first_done;
      for (auto entry = entries_.rbegin(); entry != entries_.rend(); ++entry) {
        GrammarSpace& space = *entry->space;
        // The derivative of a delay equation is one of second order, so that kind waits unless it needs no memory.
        const bool waits = entry->kind == Kind::second_order && !first_done;
        if (waits && space.rounds() >= EditBudget::least_rounds) continue;
        const bool edited = space.advance(score_gap(*entry) <= 0);
        if (&*entry == entries_.data()) first_done = !edited;
        more = more || edited;
        if (space.is_exact() && !(waits && space.has_memory()) && !(&*entry == entries_.data() && needs_no_bound()))
          return &*entry;
        if (space.problem.monitor.stopped()) return entries_[0].space->rounds() > 0 ? entries_.data() : &*entry;
      }
    }
    return nullptr;
  }

  void compete(double bound) {
    constexpr double room = 1.5;  // For the delay to move when more of the data are fitted.
    const bool driven = count(columns_) > states();
    if (!driven || !is_slow_response(bound)) enter(Kind::stated, bound);
    if (driven && (bound > 0 || entries_.empty())) enter(Kind::response, bound);
    if (tries_other_kinds() && states() == 1 && !series_.is_coarse() && frame_.history.empty() && bound > 0 &&
        !(driven && series_.noisy))
      enter(Kind::second_order, bound);
    if (may_be_map() && series_.is_coarse()) enter(Kind::map, bound);
    if (entries_[0].kind == Kind::stated && all_differential() && is_wasteful(bound, 0)) enter(Kind::stated, 0);
    Entry* const settled = search_in_turns();
    const double hopeless = entries_[0].space->is_at_noise() ? undecided_score : 2 * contender_score;
    std::vector<Entry*> order;
    if (settled != nullptr) order.push_back(settled);
    // A hidden rate can always stand in for smoother process noise, so second order must need none.
    for (Entry& entry : entries_) {
      if (&entry != settled && score_gap(entry) < hopeless &&
          (entry.kind != Kind::second_order || !series_.noisy || entry.space->is_at_noise()))
        order.push_back(&entry);
    }
    for (Entry* entry : order) offer(*entry);
    // The best model so far may need less memory than the bound, or have so much process noise that it may be a map.
    const double needed = memory_of(best_.fit.model);
    const std::size_t known = entries_.size();
    if (!is_final() && best_.fit.explained && needed > (kind_ == Kind::map ? 0 : 2 * series_.step) &&
        is_wasteful(bound, needed)) {
      enter(kind_, room * needed);
      if (entries_.size() > known) entries_.back().space->inherit(*searched_);
    }
    if (!is_final() && may_be_map() && !series_.is_coarse() && series_.autonomous &&
        !entries_[0].space->is_at_noise() && (best_.fit.equations[0].process != ProcessNoise{} || !best_.fit.explained))
      enter(Kind::map, bound);
    for (std::size_t k = known; k < entries_.size(); ++k) offer(entries_[k]);
    if (!is_final() && !series_.noisy && tries_other_kinds() && count(columns_) == 1 && needed > 0)
      offer_free_function(bound);
  }

  /// Simulates the entry's proposals. It is searched again if the fit finds outliers or another kind of noise.
  void offer(Entry& entry) {
    if (is_final()) return;
    std::shared_ptr<GrammarSpace> space;
    const auto attempt = [&](const Dataset& samples, const Statements& stated, const FitOptions& how) {
      const std::shared_ptr<GrammarSpace> earlier =
          std::exchange(space, space ? space_for(entry, samples, stated, how) : entry.space);
      if (earlier) space->inherit(*earlier);
      space->must_reach_noise = searched_ && entry.kind != kind_ && best_.fit.explained && searched_->is_at_noise();
      Pipeline pipeline(*space);
      Judged result = pipeline.run();
      if (result.fit.explained) {
        space->chosen = pipeline.winner();
        result.fit.formula = formula_text(space->problem, pipeline.winner());
      }
      add_kernel_notes(pipeline.winner(), result.fit);
      warn_of_repetition(pipeline.winner(), result.fit);
      return result;
    };
    // A shorter bound leaves more samples to fit, so it wins unless it is clearly worse. Where the samples show no
    // rate, a differential equation must be better still to replace a map.
    const bool shorter =
        entry.kind == kind_ && entry.bound < bound_ && (entry.bound > 0 || memory_of(best_.fit.model) == 0);
    const double margin = (entry.kind == Kind::map && series_.is_coarse() ? 2 : (shorter ? 1 : 0)) * undecided_score;
    if (replaces_best(margin, [&] {
          Judged result =
              fit_until_sound(data_, statements_for(entry.kind), with_time_left(options_.fit, started_), attempt);
          if (entry.kind == Kind::second_order) restore_form(second_order(), result.fit);
          return result;
        }))
      std::tie(kind_, bound_, searched_) = std::tuple(entry.kind, entry.bound, space);
  }

  /// A settled cycle satisfies x(t) = x(t - period), and often a linear equation at half its period too.
  void warn_of_repetition(const Hypothesis& winner, Fit& fit) const {
    constexpr double slack = 0.06;  // Of half a period, for each half.
    const auto linear = [](const Expr& term) {
      return (is_memory(term) ? separate(term->args[0])[0].past : term)->args.empty();
    };
    const std::vector<Expr> terms = winner.equations[0].terms();
    if (!fit.explained || columns_.size() > 1 || !std::all_of(terms.begin(), terms.end(), linear)) return;
    for (const KernelShape& kernel : kernels(fit.model)) {
      const double halves = 2 * kernel.mean_delay / series_.cycle;
      if (std::abs(halves - std::round(halves)) < slack * std::round(halves))
        add_once(fit.warnings,
                 "the equation may only say that the cycle repeats itself, as its delay is a multiple of half the "
                 "period: add samples from before the cycle settled, or shorten max_delay");
    }
  }

  /// Where no named form is exact: a smooth function of no fixed form, at the best model's delay.
  void offer_free_function(double bound) {
    constexpr double ample = 100;   // Times the state's size over the time in which it changes.
    constexpr double leeway = 1.2;  // Around that delay.
    constexpr int most_terms = 8;
    const double delay = kernels(best_.fit.model).at(0).mean_delay;
    const std::string x = name_text(columns_[0]);
    const std::string f = unused_name("f", columns_);
    const std::string tau = unused_name("tau", columns_);
    const std::string most = number_text(ample * series_.columns[0].size / series_.decorrelation, 3);
    // The function holds any constant, so the candidates have none.
    const std::string level = '(' + expression_text(series_.columns[0].level(columns_[0])) + ')';
    const std::string text = x + "' ~ fixed(lag[" + tau + "](" + f + '(' + x + "))) + " + level + " + " + level +
                             "^2 + " + level + "^3\n" + tau + " in [" + number_text(delay / leeway, 6) + ", " +
                             number_text(std::min(bound, leeway * delay), 6) + "]\n" + f + '(' + x + ") in [-" + most +
                             ", " + most + "]\n" + settings_text(frame_);
    replaces_best(0, [&] {
      Judged result =
          fit_written(data_, parse_statements(text, "discovery"), {},
                      selection_of(BestSubset({.max_terms = most_terms})), with_time_left(options_.fit, started_));
      result.fit.formula = text;
      result.fit.notes.push_back(
          "no named form fits, so " + f +
          " is a smooth function of no fixed form: see its plot, and write a formula if you know it");
      return result;
    });
  }

  /// Another model that explains the data replaces one that does not. Else it must be exact, or score less than
  /// `margin` above it on the samples that both predict. The equation x'' = 0 only restates a trend.
  bool replaces_best(double margin, FunctionRef<Judged()> fit) {
    Judged other;
    try {
      other = fit();
    } catch (const Error&) {
      if (!searched_) throw;
      return false;
    }
    const std::vector<Equation>& equations = other.fit.model.equations;
    const bool has_terms =
        std::any_of(equations.begin(), equations.end(), [](const Equation& own) { return !own.terms.empty(); });
    if (searched_ && (other.fit.interrupted || !other.fit.explained || !has_terms ||
                      (best_.fit.explained && !is_exact(other) && !(other.evidence - best_.evidence < margin)))) {
      best_.fit.interrupted = other.fit.interrupted;
      if (other.fit.interrupted) best_.fit.warnings.emplace_back(stopped_early);
      return false;
    }
    best_ = std::move(other);
    return true;
  }

  [[nodiscard]] bool is_final() const { return searched_ && (best_.fit.interrupted || is_exact(best_)); }

  /// Whether each equation is short, and leaves no more than the numerics or a coarse solver would.
  [[nodiscard]] bool is_exact(const Judged& result) const {
    constexpr double share = 1e-3;  // Of a state's spread, over the time in which it changes.
    constexpr int few_parts = 9;    // Terms and unknowns. With more, an approximation can pass for exact.
    const Fit& fit = result.fit;
    int parts = count(fit.unknowns);
    bool close = true;
    for (int e = 0; e < count(fit.equations); ++e) {
      const Equation& equation = fit.model.equations[e];
      const double time = equation.kind == EquationKind::renewal ? 1 : std::pow(series_.decorrelation, equation.order);
      const double miss = std::min(fit.equations[e].residual.train.value_or(infinity) * time,
                                   fit.equations[e].trajectory.train.value_or(infinity));
      parts += count(equation.terms);
      close = close && (miss <= share * series_.columns[e].spread || series_.columns[e].spread == 0);
    }
    return fit.explained && parts <= few_parts * states() && (close || result.evidence.near_floor);
  }

  /// The age by which all of the model's kernels have faded.
  static double memory_of(const Model& model) {
    constexpr double deviations = 6;
    double oldest = 0;
    for (const KernelShape& kernel : kernels(model))
      oldest = std::max(oldest, std::isfinite(kernel.mean_delay)
                                    ? std::min(kernel.oldest, kernel.mean_delay + deviations * kernel.spread)
                                    : kernel.oldest);
    return oldest;
  }

  const Dataset& data_;
  DiscoverOptions options_;
  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
  Statements frame_;
  std::vector<std::string> columns_;
  SeriesScales series_;
  EditBudget budget_;
  std::vector<Entry> entries_;
  Judged best_;
  Kind kind_ = Kind::stated;  ///< Of the best.
  double bound_ = 0;
  std::shared_ptr<GrammarSpace> searched_;  ///< Null until there is a best.
};

}  // namespace ddsindy::detail

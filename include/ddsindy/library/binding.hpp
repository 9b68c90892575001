#pragma once

#include <algorithm>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/data/track.hpp"
#include "ddsindy/equations/program.hpp"
#include "ddsindy/equations/statements.hpp"
#include "ddsindy/library/features.hpp"
#include "ddsindy/library/maps.hpp"
#include "ddsindy/table/dates.hpp"

namespace ddsindy::detail {

/// "t = 3.5", or the date.
inline std::string time_text(double time, bool dated) {
  return "t = " + (dated ? date_text(time) : number_text(time, 10));
}

/// Spells the statements' names as the data do, and rejects those that mean nothing.
/// `own` are names that need no column: a simulation can take them from the history.
inline Statements bind_names(Statements statements, const Dataset& data, const std::vector<std::string>& own = {}) {
  std::vector<std::string> known = data.columns();
  const std::vector<std::string> readable = known;
  for (const auto& entry : data.unreadable) add_once(known, entry.first);
  const auto spelt = [&](const std::string& name, const std::string& place) {
    const std::string* match = match_name(name, known);
    if (contains(own, name) && (match == nullptr || (*match != name && contains(own, *match)))) return name;
    if (match != nullptr && data.unreadable.contains(*match)) throw Error(data.unreadable.at(*match));
    if (match != nullptr) return *match;
    std::string message = place + ": '" + name + "' is not a column or an unknown.";
    if (lower_case(name) == lower_case(data.time_name)) throw Error(message + " The time is written t");
    message += suggestion(name, known);
    message += readable.empty() ? " There are no data." : " The columns are " + join(readable, ", ") + ".";
    throw Error(message + " An unknown needs a range, as in '" + name + " in [0, 1]', and an input needs data");
  };

  std::vector<std::string> states;
  for (Statement& equation : statements.equations) {
    equation.state = spelt(equation.state, equation.place);
    if (contains(states, equation.state)) throw Error(equation.place + ": '" + equation.state + "' has two equations");
    states.push_back(equation.state);
    for (Expr& term : equation.terms) {
      term = rewrite(term, [&](const Expr& node) {
        if (node->op != Op::column || contains(states, node->name)) return node;
        return column(spelt(node->name, equation.place));
      });
    }
  }
  std::map<std::string, Expr> history;
  for (const auto& [name, value] : statements.history) history.emplace(spelt(name, "history"), value);
  statements.history = std::move(history);
  for (std::string& name : statements.steps) name = spelt(name, "steps");
  std::map<std::string, double> start;
  for (const auto& [name, value] : statements.start) {
    const auto at = std::find(states.begin(), states.end(), spelt(name, "start"));
    if (at == states.end() || statements.equations[at - states.begin()].kind != EquationKind::differential) {
      throw Error("start: '" + name + "' has no differential equation, so it has no starting value: use 'history'");
    }
    start.emplace(*at, value);
  }
  statements.start = std::move(start);
  for (const auto& [name, stated] : std::exchange(statements.noise, {})) {
    NoiseStatement line = stated;
    const std::string state = spelt(name, line.place);
    if (!contains(states, state)) {
      throw Error(line.place + ": '" + name + "' has no equation, so it has no noise. The states are " +
                  join(states, ", "));
    }
    if (line.deviation) {
      line.deviation = rewrite(line.deviation, [&](const Expr& node) {
        return node->op == Op::column ? column(spelt(node->name, line.place)) : node;
      });
    }
    if (!statements.noise.emplace(state, line).second) {
      throw Error(line.place + ": the noise of '" + state + "' is given twice: keep one");
    }
  }
  return statements;
}

struct RecordSettings {
  double origin = 0;
  double last = infinity;  ///< Later samples of the states are left out.
  bool denoise = false;    ///< Smooth noisy states. Inputs are never smoothed: their roughness is signal.
  Interpolation interpolation = Interpolation::automatic;
};

/// `value` is an expression in the time, which the track counts from `origin`.
inline void set_history(Track& track, const Expr& value, double origin) {
  track.history = [value, origin](double t) { return value_of(value, {}, origin + t); };
  const BoundTape history({value}, {});
  if (!history.tape.watched()) return;
  track.history_cuts = [history, origin](double from, double to) {
    Registers registers = history.tape.bind({});
    const auto run = [&](const Pack& times) {
      registers[history.time] = times;
      history.tape.run(registers);
    };
    std::vector<double> times;
    for (const Cut& cut : FeatureCuts(history.tape, registers).all(origin + from, origin + to, run)) {
      times.push_back(cut.at - origin);
    }
    return times;
  };
}

inline NoiseShape shape_of(NoiseKind kind) {
  if (kind == NoiseKind::poisson || kind == NoiseKind::negative_binomial) return NoiseShape::counts;
  return kind == NoiseKind::lognormal ? NoiseShape::proportional : NoiseShape::even;
}

/// The tracks of `columns`, which begin with the states. A column that the run lacks gets a track with no samples.
inline Record make_record(const Statements& statements, const std::vector<std::string>& columns, const Run& run,
                          const RecordSettings& settings) {
  Record record;
  record.origin = settings.origin;
  const std::vector<MapSettings> maps = find_maps(statements, run, settings.last);
  for (const std::string& name : columns) {
    const bool state = record.tracks.size() < statements.equations.size();
    const TrackSettings how{
        .origin = settings.origin,
        .last = state ? settings.last : infinity,
        .steps = contains(statements.steps, name),
        .denoise = state && settings.denoise,
        .interpolation = settings.interpolation,
        .map = state ? maps[record.tracks.size()] : MapSettings{},
        .shape = statements.noise.contains(name) ? shape_of(statements.noise.at(name).kind) : NoiseShape::even};
    const Signal* signal = run.find(name);
    Track track = signal != nullptr ? make_track(*signal, run.find(name + '\''), how) : Track{};
    track.name = name;
    track.constant = !state && track.size() == 1;
    if (track.constant) set_history(track, number(track.samples[0]), settings.origin);
    if (const auto past = statements.history.find(name); past != statements.history.end()) {
      set_history(track, past->second, settings.origin);
    }
    record.tracks.push_back(std::move(track));
  }
  return record;
}

}  // namespace ddsindy::detail

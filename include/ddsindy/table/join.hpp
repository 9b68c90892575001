#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/core/text.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/table/runs.hpp"
#include "ddsindy/table/time_column.hpp"

namespace ddsindy::detail {

/// The runs of the files that have the same columns.
struct RunGroup {
  const TableData* first = nullptr;
  std::vector<Run> runs;
};

/// A file's columns, whatever their order and letter case.
inline std::set<std::string> column_set(const TableData& file, bool signals_only) {
  std::set<std::string> names;
  for (const Run& run : file.data.runs) {
    for (const Signal& signal : run.signals) names.insert(lower_case(signal.name()));
  }
  if (signals_only) return names;
  for (const auto& [name, fault] : file.data.unreadable) names.insert(lower_case(name));
  for (const auto& [name, fault] : file.empty) names.insert(lower_case(name));
  return names;
}

/// Long tables that share a kind are runs of one system, even if one of them lacks another kind.
inline bool share_a_kind(const TableData& a, const TableData& b) {
  return std::any_of(a.kinds.begin(), a.kinds.end(), [&](const std::string& kind) { return b.kinds.contains(kind); });
}

template <std::copyable Value>
void rename_key(std::map<std::string, Value>& entries, const std::string& from, const std::string& to) {
  if (auto entry = entries.extract(from)) entries.emplace(to, entry.mapped());
}

/// Adds a file's runs to a group, under the group's spelling of the names.
inline void add_to_group(const TableData& file, RunGroup& group, Dataset& all) {
  for (Run run : file.data.runs) {
    for (Signal& signal : run.signals) {
      const std::string* name = &file == group.first ? nullptr : match_name(signal.name(), group.first->names);
      if (name == nullptr || *name == signal.name() || contains(file.names, *name)) continue;
      add_once(all.warnings, file.source.about(excerpt(signal.name()) + " is taken as " + excerpt(*name) + " of " +
                                               group.first->source.name));
      for (EventRow& event : run.events) {
        rename_key(event.values, signal.name(), *name);
        rename_key(event.earlier_samples, signal.name(), *name);
      }
      signal = Signal(*name, signal.sample_times(), signal.sample_values(), signal.sample_censoring());
    }
    group.runs.push_back(std::move(run));
  }
}

/// The group's part of run `index` of `lead`: its only run, the one with the same id, or the one in the same place.
inline const Run& matching_run(const RunGroup& group, const RunGroup& lead, std::size_t index) {
  const std::string files = lead.first->source.name + " and " + group.first->source.name;
  if (&group == &lead) return group.runs[index];
  if (group.first->has_run_ids && lead.first->has_run_ids) {
    const std::string& id = lead.runs[index].name;
    const auto same_id = [&](const Run& run) { return run.name == id; };
    if (std::count_if(group.runs.begin(), group.runs.end(), same_id) != 1 || group.runs.size() != lead.runs.size() ||
        std::count_if(lead.runs.begin(), lead.runs.end(), same_id) != 1) {
      throw Error(files + " cannot be joined, as their runs differ: give both the same ids, each once");
    }
    return *std::find_if(group.runs.begin(), group.runs.end(), same_id);
  }
  if (group.runs.size() == 1) return group.runs.front();
  if (group.runs.size() != lead.runs.size()) {
    throw Error(files + " cannot be joined, as their columns come in " + std::to_string(lead.runs.size()) + " and in " +
                counted(group.runs.size(), "run") + ": give one file of each kind per run, or one for all runs");
  }
  return group.runs[index];
}

inline void join_run(const Run& part, const std::string& file, Run& run, Dataset& all) {
  const auto added = run.events.insert(run.events.end(), part.events.begin(), part.events.end());
  std::inplace_merge(run.events.begin(), added, run.events.end(),
                     [](const EventRow& a, const EventRow& b) { return a.time < b.time; });
  if (run.signals.empty()) {
    run.signals = part.signals;
    return;
  }
  for (const Signal& signal : part.signals) {
    const Signal* other = run.find(signal.name());
    if (other == nullptr) {
      run.signals.push_back(signal);
    } else if (other->times() != signal.times() || other->values() != signal.values() ||
               other->sample_censoring() != signal.sample_censoring()) {
      const std::string fault =
          file + ": " + excerpt(signal.name()) + " is also in a file with other columns, and differs: " +
          "for separate runs keep the same columns with --columns, and to join the files rename one";
      if (all.unreadable.emplace(signal.name(), fault).second) all.warnings.push_back(fault);
    }
  }
}

/// Files that follow each other in time may show more changes of one zone. Of different zones, the first counts.
inline std::vector<ZoneOffset> joined_zones(std::vector<ZoneOffset> first, const std::vector<ZoneOffset>& second) {
  constexpr double summer_time = 1.0 / 24;
  if (!first.empty() && !second.empty() &&
      !(std::abs(first[0].offset - second[0].offset) < 1.01 * summer_time &&
        (first[0].from != second[0].from || first[0] == second[0])))
    return first;
  first.insert(first.end(), second.begin(), second.end());
  return with_each_change_once(std::move(first));
}

/// Files with the same columns become separate runs, and files with different columns are joined.
inline Dataset join_tables(const std::vector<TableData>& files) {
  Dataset all;
  all.time_name = files.front().data.time_name;
  all.dated = files.front().data.dated;
  std::vector<RunGroup> groups;
  for (const TableData& file : files) {
    if (file.data.dated != all.dated) {
      throw Error((all.dated ? files.front() : file).source.name + " has dates as its times, but " +
                  (all.dated ? file : files.front()).source.name + " has numbers: use one kind of time in all files");
    }
    const Calendar& calendar = file.data.calendar;
    if (all.calendar.date_order == DateOrder::detect) all.calendar.date_order = calendar.date_order;
    all.calendar.zone = joined_zones(all.calendar.zone, calendar.zone);
    if (calendar.zone.empty() != files.front().data.calendar.zone.empty())
      add_once(all.warnings,
               "the dates of only some files have a zone, and the others are taken as UTC: give all a zone, or none");
    all.warnings.insert(all.warnings.end(), file.data.warnings.begin(), file.data.warnings.end());
    all.unreadable.insert(file.data.unreadable.begin(), file.data.unreadable.end());
    auto group = std::find_if(groups.begin(), groups.end(), [&](const RunGroup& other) {
      return column_set(*other.first, false) == column_set(file, false) ||
             column_set(*other.first, true) == column_set(file, true) || share_a_kind(*other.first, file);
    });
    if (group == groups.end()) group = groups.insert(group, {.first = &file, .runs = {}});
    add_to_group(file, *group, all);
  }

  const RunGroup& lead = *std::max_element(
      groups.begin(), groups.end(), [](const RunGroup& a, const RunGroup& b) { return a.runs.size() < b.runs.size(); });
  for (std::size_t r = 0; r < lead.runs.size(); ++r) {
    Run& run = all.runs.emplace_back(Run{.name = lead.runs[r].name});
    for (const RunGroup& group : groups) join_run(matching_run(group, lead, r), group.first->source.name, run, all);
  }
  std::set<std::string> sampled;
  for (Run& run : all.runs) {
    std::erase_if(run.signals, [&](const Signal& signal) { return all.unreadable.contains(signal.name()); });
    for (const Signal& signal : run.signals) sampled.insert(signal.name());
  }
  for (const TableData& file : files) {
    for (const auto& [name, fault] : file.empty) {
      if (!sampled.contains(name)) all.unreadable.emplace(name, fault);
    }
  }
  return all;
}

}  // namespace ddsindy::detail

#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/encoding.hpp"
#include "ddsindy/core/error.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/table/censoring_column.hpp"
#include "ddsindy/table/csv_options.hpp"
#include "ddsindy/table/event_record.hpp"
#include "ddsindy/table/join.hpp"
#include "ddsindy/table/runs.hpp"
#include "ddsindy/table/table.hpp"
#include "ddsindy/table/table_reader.hpp"
#include "ddsindy/table/time_order.hpp"

namespace ddsindy::detail {

inline void check_csv_options(const CsvOptions& options) {
  require_option(options.sample_step >= 0 && options.sample_step < 1e300, "--sample-step must be a positive number");
  require_option(options.sample_step == 0 || options.time.empty(),
                 "--time names a time column and --sample-step says that there is none: give one of them");
  require_option(options.long_columns.empty() || options.long_columns.size() == 2,
                 "--long takes two columns, the kind of measurement and its value, as in --long DVID,DV");
}

/// Only a table that is `alone` must hold the run id and the long columns itself.
inline TableData parse_table(std::string bytes, const TableSource& source, const CsvOptions& options, bool alone) {
  std::string text = to_utf8(std::move(bytes));
  if (text.ends_with('\x1A')) text.pop_back();  // The end-of-file mark of DOS.
  const TableLayout layout = find_layout(text, source, options.decimal);
  const ColumnRoles roles(layout, options, source);
  if (alone && !options.run_id.empty() && !roles.run_id) {
    throw Error(source.about(no_such_column(options.run_id, "--run-id", roles.names)));
  }
  for (const std::string& name : options.long_columns) {
    if (alone && match_name(name, roles.names) == nullptr)
      throw Error(source.about(no_such_column(name, "--long", roles.names)));
  }
  Table table = TableReader(layout, roles, options, source).read();
  CensoringReader(table).read();
  table.is_event_record() ? EventRecordReader(table).read() : warn_of_unread_codes(table);
  const std::vector<int> order = checked_order(table, layout, roles, options);
  std::string().swap(text);  // The text and the signals are never in memory together.
  return split_into_runs(std::move(table), order);
}

/// The data set of all files, once every column that the options name is found in one of them.
inline Dataset assemble_tables(const std::vector<TableData>& files, const CsvOptions& options) {
  const auto require_column = [&](const std::string& name, const std::string& flag) {
    std::vector<std::string> names;
    std::vector<std::string> sources;
    for (const TableData& file : files) {
      if (match_name(name, file.names) != nullptr) return;
      names.insert(names.end(), file.names.begin(), file.names.end());
      sources.push_back(file.source.name);
    }
    throw Error(TableSource{join(sources, ", ")}.about(no_such_column(name, flag, names)));
  };
  if (!options.run_id.empty()) require_column(options.run_id, "--run-id");
  for (const std::string& name : options.long_columns) require_column(name, "--long");
  if (!options.long_columns.empty() &&
      std::none_of(files.begin(), files.end(), [](const TableData& file) { return file.is_long; })) {
    throw Error("no file has both columns of --long: put the kinds and their values in one table");
  }
  for (const std::string& name : options.columns) require_column(name, "--columns");
  Dataset data = join_tables(files);
  if (data.unreadable.empty() && data.runs.front().signals.empty() && data.columns().empty()) {
    throw Error(
        files.front().source.about("there is no column beside the time: check --columns, or give --sample-step if " +
                                   excerpt(data.time_name) + " is data"));
  }
  return data;
}

}  // namespace ddsindy::detail

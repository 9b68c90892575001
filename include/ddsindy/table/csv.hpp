#pragma once

#include <filesystem>
#include <iosfwd>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/table/csv_options.hpp"

#ifdef DDSINDY_DEFINE_TABLE
#include "ddsindy/core/file.hpp"
#include "ddsindy/table/csv_writer.hpp"
#include "ddsindy/table/reader.hpp"
#endif

namespace ddsindy {

/// Reads a table from text in memory, in any of the formats of `read_csv`.
Dataset parse_csv(std::string_view text, const CsvOptions& options = {});

/// Reads several tables. Files with the same columns are separate runs of one system. Files with different columns
/// are joined, and each column keeps its own times.
Dataset read_csv_files(const std::vector<std::filesystem::path>& paths, const CsvOptions& options = {});

/// Reads a table as spreadsheets, loggers and archives save it; "-" is standard input. The encoding, the separator
/// and the header are detected, and dates count days since 1970-01-01. Where the file is ambiguous, the Error names
/// the line and the option that settles it. What was skipped, repeated or missing is in the result's warnings.
inline Dataset read_csv(const std::filesystem::path& path, const CsvOptions& options = {}) {
  return read_csv_files({path}, options);
}

/// Writes the time and then each column, with values exact to the last bit and an empty cell for a missing sample.
/// A censored one is written as <0.5 or >200. Several runs are numbered from 1 in a column `run`. Throws if the stream
/// fails.
void write_csv(const Dataset& data, std::ostream& out);

/// A finite number as it is, or an ISO date with an optional time of day as days since 1970-01-01.
std::optional<double> parse_time(std::string_view text);

/// A number, or a date in any form that a table may have, with the data's zone and their order of day and month. For
/// dated data 20240203 is a date too. Throws an OptionError if it is neither, or is ambiguous.
double parse_time(std::string_view text, const Dataset& data);

#ifdef DDSINDY_DEFINE_TABLE

DDSINDY_INLINE void write_csv(const Dataset& data, std::ostream& out) { detail::write_table(data, out); }

DDSINDY_INLINE std::optional<double> parse_time(std::string_view text) {
  double value = 0;
  const auto [end, failure] = detail::read_decimal(text.data(), text.data() + text.size(), value);
  if (failure == std::errc() && end == text.data() + text.size() && std::isfinite(value)) return value;
  return detail::parse_iso_date(text);
}

DDSINDY_INLINE double parse_time(std::string_view text, const Dataset& data) { return detail::read_time(text, data); }

DDSINDY_INLINE Dataset parse_csv(std::string_view text, const CsvOptions& options) {
  detail::check_csv_options(options);
  detail::require_size(text.size(), detail::table_byte_limit, "the table");
  return detail::assemble_tables({detail::parse_table(std::string(text), {}, options, true)}, options);
}

DDSINDY_INLINE Dataset read_csv_files(const std::vector<std::filesystem::path>& paths, const CsvOptions& options) {
  detail::check_csv_options(options);
  detail::require_option(!paths.empty(), "name at least one data file");
  std::vector<detail::TableData> files;
  for (const std::filesystem::path& path : paths) {
    const detail::TableSource source{path == "-" ? "standard input" : detail::path_text(path)};
    std::string bytes = path == "-" ? detail::read_standard_input(detail::table_byte_limit)
                                    : detail::read_file(path, detail::table_byte_limit);
    files.push_back(detail::parse_table(std::move(bytes), source, options, paths.size() == 1));
  }
  return detail::assemble_tables(files, options);
}

#endif

}  // namespace ddsindy

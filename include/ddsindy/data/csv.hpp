#pragma once

#include <algorithm>
#include <charconv>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/core/file.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/data/csv_options.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/data/dates.hpp"
#include "ddsindy/data/encoding.hpp"

namespace ddsindy {

/// Reads comma-separated numbers below a header, with the time first.
inline Dataset parse_csv(std::string_view text, const CsvOptions& = {}) {
  const auto cut = [](std::string_view& rest, char mark) {
    const std::string_view part = rest.substr(0, rest.find(mark));
    rest.remove_prefix(std::min(rest.size(), part.size() + 1));
    return detail::strip_cell(part);
  };
  std::vector<std::string> names;
  for (std::string_view header = cut(text, '\n'); !header.empty();) names.emplace_back(cut(header, ','));
  std::vector<std::vector<double>> columns(names.size());
  while (!text.empty()) {
    std::string_view row = cut(text, '\n');
    for (std::vector<double>& column : columns) {
      const std::string_view cell = cut(row, ',');
      double value = detail::not_a_number;
      const char* const end = cell.data() + cell.size();
      if (std::from_chars(cell.data(), end, value).ptr != end) throw Error(detail::excerpt(cell) + " is not a number");
      column.push_back(value);
    }
  }
  std::vector<Signal> signals;
  for (std::size_t j = 1; j < names.size(); ++j) signals.emplace_back(names[j], columns[0], columns[j]);
  return Dataset(signals);
}

inline Dataset read_csv(const std::filesystem::path& path, const CsvOptions& options = {}) {
  return parse_csv(detail::to_utf8(detail::read_file(path, detail::table_byte_limit)), options);
}

inline Dataset read_csv_files(const std::vector<std::filesystem::path>& paths, const CsvOptions& options = {}) {
  Dataset data;
  for (const std::filesystem::path& path : paths) data.runs.push_back(read_csv(path, options).runs.front());
  return data;
}

}  // namespace ddsindy

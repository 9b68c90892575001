#pragma once

#include <cstddef>
#include <filesystem>
#include <random>
#include <string>
#include <string_view>

#include "ddsindy/core/file.hpp"
#include "ddsindy/data/dates.hpp"
#include "ddsindy/table/csv.hpp"

namespace table_checks {

/// Every sample, as in "x 0:1 1:2; y 0:5". A bar parts the runs.
inline std::string samples(const ddsindy::Dataset& data) {
  using ddsindy::detail::number_text;
  std::string text;
  for (const ddsindy::Run& run : data.runs) {
    std::string separator = text.empty() ? "" : " | ";
    for (const ddsindy::Signal& signal : run.signals) {
      text += separator + signal.name();
      separator = "; ";
      for (std::size_t i = 0; i < signal.times().size(); ++i) {
        text += " " + (data.dated ? ddsindy::detail::date_text(signal.times()[i]) : number_text(signal.times()[i], 15));
        text += ":" + number_text(signal.values()[i], 15);
      }
    }
  }
  return text;
}

inline std::string samples(std::string_view table, const ddsindy::CsvOptions& options = {}) {
  return samples(ddsindy::parse_csv(table, options));
}

inline std::string warnings(std::string_view table, const ddsindy::CsvOptions& options = {}) {
  return ddsindy::detail::join(ddsindy::parse_csv(table, options).warnings, "\n");
}

/// The error that a model gets if it uses column x.
inline std::string fault_of_x(std::string_view table, const ddsindy::CsvOptions& options = {}) {
  ddsindy::Dataset data = ddsindy::parse_csv(table, options);
  return data.runs.front().find("x") == nullptr ? data.unreadable["x"] : "";
}

/// An empty folder that lasts as long as this object.
class Folder {
 public:
  Folder() { std::filesystem::create_directory(path); }
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;
  ~Folder() { std::filesystem::remove_all(path); }

  [[nodiscard]] std::filesystem::path file(const std::string& name, std::string_view text) const {
    ddsindy::detail::write_file(path / name, text);
    return path / name;
  }

  const std::filesystem::path path =
      std::filesystem::temp_directory_path() / ("ddsindy-test-" + std::to_string(std::random_device()()));
};

}  // namespace table_checks

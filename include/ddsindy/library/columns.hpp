#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/data/dataset.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/equations/printer.hpp"
#endif

namespace ddsindy::detail {

/// The data's columns without their measured rates.
std::vector<std::string> value_columns(const Dataset& data);

/// The columns that an option names, spelt as the data do.
std::vector<std::string> named_columns(const std::vector<std::string>& names, const Dataset& data,
                                       const std::string& option);

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE std::vector<std::string> value_columns(const Dataset& data) {
  const std::vector<std::string> all = data.columns();
  std::vector<std::string> columns;
  for (const std::string& name : all) {
    if (!name.ends_with('\'') || !contains(all, std::string_view(name).substr(0, name.size() - 1)))
      columns.push_back(name);
  }
  if (columns.empty())
    throw Error(data.unreadable.empty() ? "the data have no columns to fit" : data.unreadable.begin()->second);
  return columns;
}

DDSINDY_INLINE std::vector<std::string> named_columns(const std::vector<std::string>& names, const Dataset& data,
                                                      const std::string& option) {
  const std::vector<std::string> columns = data.columns();
  std::vector<std::string> found;
  for (const std::string& name : names) {
    if (data.unreadable.contains(name)) throw Error(data.unreadable.at(name));
    const std::string* match = match_name(name, columns);
    if (match == nullptr) {
      throw OptionError(option + ": '" + name + "' is not a column." + suggestion(name, columns) + " The columns are " +
                        join(columns, ", "));
    }
    found.push_back(*match);
  }
  return found;
}

inline std::string name_list(std::vector<std::string> names) {
  for (std::string& name : names) name = name_text(name);
  return join(names, ", ");
}

#endif

}  // namespace ddsindy::detail

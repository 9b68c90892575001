#include <charconv>
#include <cmath>
#include <ddsindy/equations/model_file.hpp>
#include <ddsindy/simulate/simulate.hpp>
#include <ddsindy/table/csv.hpp>
#include <ddsindy/table/csv_writer.hpp>

#include "commands.hpp"
#include "terminal.hpp"

namespace cli {
namespace {

double time_of(const std::string& text, const std::string& flag) {
  double value = 0;
  const auto [end, status] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (status == std::errc{} && end == text.data() + text.size() && std::isfinite(value)) return value;
  if (const std::optional<double> date = ddsindy::detail::parse_iso_date(text)) return *date;
  throw ddsindy::OptionError(flag + ": '" + text + "' is neither a number nor a date such as 2024-03-01");
}

void print_csv(const ddsindy::Dataset& table) {
  const std::vector<ddsindy::Signal>& signals = table.runs[0].signals;
  const bool taken = table.runs[0].find(table.time_name) != nullptr;
  std::string text = ddsindy::detail::csv_cell(taken ? "time" : table.time_name);
  for (const ddsindy::Signal& signal : signals) text += ',' + ddsindy::detail::csv_cell(signal.name());
  for (int i = 0; i < signals[0].size(); ++i) {
    const double time = signals[0].times()[i];
    text += '\n' + (table.dated ? ddsindy::detail::date_text(time) : ddsindy::detail::number_text(time, 15));
    for (const ddsindy::Signal& signal : signals) text += ',' + ddsindy::detail::number_text(signal.values()[i]);
    if (text.size() > 60'000) print(std::exchange(text, {}));
  }
  print(text + '\n');
}

}  // namespace

void run_simulate(const SimulateArguments& arguments) {
  ddsindy::SimulateOptions options{
      .until = time_of(arguments.until, "--until"), .step = arguments.step, .tolerance = arguments.tolerance};
  if (!arguments.from.empty()) options.from = time_of(arguments.from, "--from");
  if (arguments.run) options.run = std::max(*arguments.run, 0) - 1;
  const ddsindy::Model model = ddsindy::load(arguments.model);
  const std::vector<std::string>& files = arguments.data.files;
  const ddsindy::Dataset data =
      files.empty() ? ddsindy::Dataset() : ddsindy::read_csv_files({files.begin(), files.end()}, arguments.data.table);
  for (const std::string& warning : data.warnings) complain("warning: " + warning);
  print_csv(ddsindy::simulate(model, data, options).data());
}

}  // namespace cli

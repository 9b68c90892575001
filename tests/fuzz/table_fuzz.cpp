// Any bytes give a data set or an Error. The input's length picks the options, so that plain tables serve as seeds.

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <vector>

#include "ddsindy/core/encoding.hpp"
#include "ddsindy/data/event_columns.hpp"
#include "ddsindy/table/csv.hpp"
#include "ddsindy/table/csv_writer.hpp"

namespace {

void require(bool holds) {
  if (!holds) std::abort();
}

ddsindy::CsvOptions options_for(std::size_t size) {
  switch (size % 8) {
    case 0: return {.sample_step = 0.5};
    case 1: return {.time = "t", .columns = {"x"}};
    case 2: return {.run_id = "id"};
    case 3: return {.date_order = ddsindy::DateOrder::mdy, .decimal = ddsindy::DecimalMark::comma};
    default: return {};
  }
}

void check_name_reads_back(const std::string& name) {
  if (name == "t" || ddsindy::detail::marks_event_record(name) || ddsindy::detail::names_censoring(name)) return;
  const std::string table = "t," + ddsindy::detail::csv_cell(name) + "\n0,1\n1,2\n";
  require(ddsindy::parse_csv(table).columns() == std::vector{name});
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  using ddsindy::detail::is_utf8;
  ddsindy::Dataset data;
  try {
    data = ddsindy::parse_csv({reinterpret_cast<const char*>(bytes), size}, options_for(size));
  } catch (const ddsindy::Error& error) {
    require(is_utf8(error.what()));
    return 0;
  }
  require(!data.runs.empty());
  for (const std::string& warning : data.warnings) require(is_utf8(warning));
  for (const ddsindy::Run& run : data.runs) {
    for (const ddsindy::Signal& signal : run.signals) {
      require(signal.size() > 0 && run.find(signal.name()) == &signal && !data.unreadable.contains(signal.name()));
      for (const double value : signal.values()) require(std::isfinite(value));
      require(signal.sample_censoring().empty() || signal.sample_censoring().size() == signal.sample_values().size());
    }
    double last = -ddsindy::detail::infinity;
    for (const ddsindy::EventRow& event : run.events) {
      require(std::isfinite(event.time) && event.time >= last && event.rate >= 0);
      require(event.interval > 0 || (event.additional == 0 && !event.steady_state));
      last = event.time;
    }
  }
  if (!data.runs[0].signals.empty()) check_name_reads_back(data.runs[0].signals[0].name());
  return 0;
}

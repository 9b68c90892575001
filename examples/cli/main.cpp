// The ddsindy command. Exit status 1 means that the data or the model is at fault, and 2 the command line.

#include <csignal>
#include <exception>
#include <new>

#include "commands.hpp"
#include "heap.hpp"
#include "terminal.hpp"

int main(int count, char** words) {
#ifdef SIGPIPE
  // A closed pipe or an exceeded quota is then a failed write, with a message, and no half-written file.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
#endif
  cli::tune_heap();
  try {
    cli::Arguments arguments;
    if (const std::optional<int> status = cli::parse_arguments(count, words, arguments)) return *status;
    switch (arguments.command) {
      case cli::Command::fit: cli::run_fit(arguments.fit); break;
      case cli::Command::compare: cli::run_compare(arguments.fit); break;
      case cli::Command::simulate: cli::run_simulate(arguments.simulate); break;
      case cli::Command::forecast: cli::run_forecast(arguments.simulate); break;
      case cli::Command::families: cli::list_families(); break;
    }
    return 0;
  } catch (const ddsindy::OptionError& error) {
    cli::complain(error.what());
    return 2;
  } catch (const std::bad_alloc&) {
    cli::complain("out of memory: use fewer candidates or fewer samples");
  } catch (const std::exception& error) {
    cli::complain(error.what());
  }
  return 1;
}

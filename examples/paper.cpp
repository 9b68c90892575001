// Repeats the experiments of D. Breda, M. Tanveer and J. Wu, "Sparse identification of delay equations with
// distributed memory", with the published settings and with the defaults, on the same data.
// Prints the tables in Markdown, and writes the plots into paper_plots/. docs/paper.md discusses both.

#include <filesystem>
#include <iostream>

#include "paper/searches.hpp"
#include "paper/sweeps.hpp"
#include "paper/tables.hpp"

int main() {
  const std::filesystem::path folder = "paper_plots";
  std::filesystem::create_directories(folder);

  bool found = true;
  for (const auto table : {paper::table_1, paper::table_2, paper::table_3, paper::table_4, paper::table_5}) {
    found = table() && found;
  }
  paper::sweeps(folder);
  paper::searches(folder);

  std::cout << "\nThe plots are in " << std::filesystem::absolute(folder).string() << '\n';
  if (!found) std::cerr << "The defaults did not find the true terms in every table.\n";
  return found ? 0 : 1;
}

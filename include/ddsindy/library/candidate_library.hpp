#pragma once

#include <concepts>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/equations/candidate_terms.hpp"

namespace ddsindy {

/// Says which terms each equation may have, given the data's columns.
template <class Library>
concept CandidateLibrary = requires(const Library& library, const Dataset& data) {
  { library.candidates(data) } -> std::convertible_to<Formula>;
};

}  // namespace ddsindy

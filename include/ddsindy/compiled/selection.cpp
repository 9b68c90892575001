// The definitions of selection/ in ddsindy::compiled.

#define DDSINDY_DEFINE_SELECTION

#include "ddsindy/selection/bootstrap.hpp"
#include "ddsindy/selection/final_fit.hpp"
#include "ddsindy/selection/leaderboard.hpp"
#include "ddsindy/selection/model_space.hpp"
#include "ddsindy/selection/moves.hpp"
#include "ddsindy/selection/profiles.hpp"
#include "ddsindy/selection/simulation_score.hpp"
#include "ddsindy/selection/stepwise_search.hpp"
#include "ddsindy/selection/verdict.hpp"

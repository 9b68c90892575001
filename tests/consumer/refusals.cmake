# Each header that computes refuses the compiler settings under which it would be wrong, and says why. And each
# includes what it should.

function(refuses header flag reason)
  list(TRANSFORM INCLUDES PREPEND -I)
  execute_process(COMMAND "${COMPILER}" -std=c++20 ${INCLUDES} ${flag} -Wfatal-errors -E -x c++ - -include "ddsindy/${header}.hpp"
                  INPUT_FILE /dev/null OUTPUT_QUIET ERROR_VARIABLE said RESULT_VARIABLE failed)
  if(NOT failed OR NOT said MATCHES "${reason}")
    message(SEND_ERROR "${header}.hpp with ${flag} does not say '${reason}': ${said}")
  endif()
endfunction()

foreach(header ddsindy sindy data/csv equations/model_file simulate/simulate identify/fit identify/identify identify/discover
               identify/search report/summary report/html report/latex solvers/stls solvers/lasso solvers/best_subset)
  refuses(${header} -ffast-math "drop -ffast-math")
  refuses(${header} -DEIGEN_DEFAULT_TO_ROW_MAJOR "needs column-major matrices")
endforeach()
refuses(ddsindy -ffinite-math-only "drop -ffast-math")
refuses(ddsindy -Ofast "drop -ffast-math")
refuses(core/config "-include;cstddef;-include;${CMAKE_CURRENT_LIST_DIR}/min_macro.hpp" "define NOMINMAX")

# Sets `headers` to all that the header includes, as ddsindy::compiled shows it or alone.
function(list_headers header flag)
  list(TRANSFORM INCLUDES PREPEND -I)
  execute_process(COMMAND "${COMPILER}" -std=c++20 ${INCLUDES} ${flag} -M -x c++ - -include "ddsindy/${header}.hpp"
                  INPUT_FILE /dev/null OUTPUT_VARIABLE listed COMMAND_ERROR_IS_FATAL ANY)
  set(headers "${listed}" PARENT_SCOPE)
endfunction()

# The paper's method comes without the parser, the simulator and the refinement.
list_headers(sindy "")
if(headers MATCHES "ddsindy/(equations/(lexer|parse)|(table|simulate|estimation|identify)/[a-z_]*|problem/problem).hpp")
  message(SEND_ERROR "sindy.hpp includes ${CMAKE_MATCH_0}")
endif()

# Every other header that has a Formula can make one from text.
foreach(header identify/library_matrix identify/distributed_sindy identify/fit simulate/simulate forecast/forecast)
  list_headers(${header} -DDDSINDY_COMPILED)
  if(NOT headers MATCHES "equations/formula.hpp")
    message(SEND_ERROR "${header}.hpp does not include equations/formula.hpp")
  endif()
endforeach()

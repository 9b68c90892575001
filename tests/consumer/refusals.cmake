# Each header that computes refuses the compiler settings under which it would be wrong, and says why.

function(refuses header flag reason)
  list(TRANSFORM INCLUDES PREPEND -I)
  execute_process(COMMAND "${COMPILER}" -std=c++20 ${INCLUDES} ${flag} -E -x c++ - -include "ddsindy/${header}.hpp"
                  INPUT_FILE /dev/null OUTPUT_QUIET ERROR_VARIABLE said RESULT_VARIABLE failed)
  if(NOT failed OR NOT said MATCHES "${reason}")
    message(SEND_ERROR "${header}.hpp with ${flag} does not say '${reason}': ${said}")
  endif()
endfunction()

foreach(header ddsindy data/csv equations/model_file simulate/simulate identify/fit identify/identify identify/discover
               identify/search report/summary report/html report/latex solvers/stls solvers/lasso solvers/best_subset)
  refuses(${header} -ffast-math "drop -ffast-math")
  refuses(${header} -DEIGEN_DEFAULT_TO_ROW_MAJOR "needs column-major matrices")
endforeach()
refuses(ddsindy -ffinite-math-only "drop -ffast-math")
refuses(ddsindy -Ofast "drop -ffast-math")
refuses(core/config "-include;cstddef;-include;${CMAKE_CURRENT_LIST_DIR}/min_macro.hpp" "define NOMINMAX")

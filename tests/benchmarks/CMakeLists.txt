find_package(benchmark QUIET)
if(NOT benchmark_FOUND)
  message(STATUS "The benchmarks are left out: they need Google Benchmark (Debian: libbenchmark-dev)")
  return()
endif()

# Built on request: cmake --build build --target ddsindy_benchmarks
add_executable(ddsindy_benchmarks EXCLUDE_FROM_ALL benchmarks.cpp)
target_link_libraries(ddsindy_benchmarks PRIVATE ddsindy::compiled benchmark::benchmark)

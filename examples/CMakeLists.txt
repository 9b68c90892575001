# Each source file here is a program that compiles by itself, and a test that it finds the true equation.
#
# Compiling the library takes far longer than any example, so they share one translation unit. It holds each file
# in a namespace of its own, and each program is a launcher that calls its file's main(). An example must therefore
# define `int main()` with a return statement, and its headers need `#pragma once`.
if(DDSINDY_BUILD_EXAMPLES)
  file(GLOB examples CONFIGURE_DEPENDS *.cpp)
  set(joined "${CMAKE_CURRENT_BINARY_DIR}/joined")
  set(includes "")
  set(programs "")
  foreach(source IN LISTS examples)
    cmake_path(GET source STEM name)
    # Its headers come first, outside the namespace.
    file(STRINGS "${source}" lines REGEX "^#include " ENCODING UTF-8)
    list(APPEND includes ${lines})
    string(APPEND programs "namespace ${name}_program {\n#include \"${source}\"\n}\n"
                           "int run_${name}() { return ${name}_program::main(); }\n")
    file(CONFIGURE OUTPUT "${joined}/${name}_main.cpp" @ONLY
         CONTENT "int run_@name@();\nint main() { return run_@name@(); }\n")
    add_executable(${name} "${joined}/${name}_main.cpp")
    target_link_libraries(${name} PRIVATE ddsindy_examples)
    add_test(NAME example/${name} COMMAND ${name})
  endforeach()
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${examples})

  list(REMOVE_DUPLICATES includes)
  list(JOIN includes "\n" includes)
  file(CONFIGURE OUTPUT "${joined}/examples.cpp" @ONLY CONTENT "@includes@\n\n@programs@")
  add_library(ddsindy_examples STATIC "${joined}/examples.cpp")
  target_include_directories(ddsindy_examples PRIVATE "${CMAKE_CURRENT_SOURCE_DIR}")
  target_link_libraries(ddsindy_examples PRIVATE ddsindy::ddsindy)
endif()

file(GLOB command_sources CONFIGURE_DEPENDS cli/*.cpp)
if(DDSINDY_BUILD_COMMAND AND command_sources)
  find_package(CLI11 QUIET)
  find_package(nlohmann_json QUIET)
  if(CLI11_FOUND AND nlohmann_json_FOUND)
    add_executable(ddsindy_cli ${command_sources})
    target_link_libraries(ddsindy_cli PRIVATE ddsindy::ddsindy CLI11::CLI11 nlohmann_json::nlohmann_json)
    target_compile_definitions(ddsindy_cli PRIVATE "DDSINDY_PACKAGE_VERSION=\"${PROJECT_VERSION}\"")
    # One translation unit, so that the library is compiled once.
    set_target_properties(ddsindy_cli PROPERTIES OUTPUT_NAME ddsindy RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}"
                                                 UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    ddsindy_tune(ddsindy_cli)
    if(DDSINDY_INSTALL)
      install(TARGETS ddsindy_cli)
    endif()
  else()
    message(STATUS "The ddsindy command is left out: it needs CLI11 and nlohmann-json, which examples/run installs")
  endif()
endif()

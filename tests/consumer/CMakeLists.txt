# An outside project. WAY says how it gets ddsindy, and FROM where.
cmake_minimum_required(VERSION 3.21...3.31)
project(consumer LANGUAGES CXX)

set(flags_before "${CMAKE_BUILD_TYPE};${CMAKE_CXX_FLAGS};${CMAKE_CXX_STANDARD}")

if(WAY STREQUAL "find_package")
  find_package(ddsindy 0.1 REQUIRED PATHS "${FROM}" NO_DEFAULT_PATH)
elseif(WAY STREQUAL "add_subdirectory")
  add_subdirectory("${FROM}" ddsindy)
else()
  include(FetchContent)
  FetchContent_Declare(ddsindy GIT_REPOSITORY "${FROM}" GIT_TAG main)
  FetchContent_MakeAvailable(ddsindy)
endif()

add_executable(consumer main.cpp decay.cpp)
target_link_libraries(consumer PRIVATE ddsindy::ddsindy)

add_executable(linked main.cpp decay.cpp)
target_link_libraries(linked PRIVATE ddsindy::compiled)

enable_testing()
add_test(NAME consumer COMMAND consumer)
add_test(NAME linked COMMAND linked)

# A file that aligns Eigen's matrices otherwise than the library does must not link.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT MSVC AND NOT CMAKE_CXX_FLAGS MATCHES "-march|-mavx")
  add_executable(mismatched EXCLUDE_FROM_ALL mismatched.cpp)
  target_link_libraries(mismatched PRIVATE ddsindy::compiled)
  target_compile_options(mismatched PRIVATE -mavx)
  add_test(NAME mismatched COMMAND "${CMAKE_COMMAND}" --build "${PROJECT_BINARY_DIR}" --config Debug --target mismatched)
  set_tests_properties(mismatched PROPERTIES PASS_REGULAR_EXPRESSION "needs_the_same_instruction_set_flags")
endif()

# The rest checks that ddsindy has left this project alone.

if(NOT flags_before STREQUAL "${CMAKE_BUILD_TYPE};${CMAKE_CXX_FLAGS};${CMAKE_CXX_STANDARD}")
  message(FATAL_ERROR "ddsindy changed the consumer's build type or flags")
endif()
foreach(property COMPILE_OPTIONS COMPILE_DEFINITIONS LINK_OPTIONS)
  get_target_property(inherited ddsindy::ddsindy INTERFACE_${property})
  get_target_property(own consumer ${property})
  if(inherited OR own)
    message(FATAL_ERROR "ddsindy forces ${property} on the consumer: ${inherited} ${own}")
  endif()
endforeach()
foreach(target ddsindy_cli ddsindy_tests ricker_simple doxygen)
  if(TARGET ${target})
    message(FATAL_ERROR "ddsindy added its target ${target} to the consumer")
  endif()
endforeach()

# An outside project. WAY says how it gets ddsindy, and FROM where.
cmake_minimum_required(VERSION 3.21...3.31)
project(consumer LANGUAGES CXX)

set(flags_before "${CMAKE_BUILD_TYPE};${CMAKE_CXX_FLAGS}${LATE_FLAGS};${CMAKE_CXX_STANDARD}")

if(WAY STREQUAL "find_package")
  find_package(ddsindy 0.1 REQUIRED PATHS "${FROM}" NO_DEFAULT_PATH)
elseif(WAY STREQUAL "add_subdirectory")
  add_subdirectory("${FROM}" ddsindy)
else()
  include(FetchContent)
  FetchContent_Declare(ddsindy GIT_REPOSITORY "${FROM}" GIT_TAG main)
  FetchContent_MakeAvailable(ddsindy)
endif()

# Flags that come after ddsindy was found count too.
string(APPEND CMAKE_CXX_FLAGS "${LATE_FLAGS}")

# One file is linked twice, so that a definition without `inline` fails, at the price of one compilation.
add_library(decay OBJECT decay.cpp)
target_link_libraries(decay PRIVATE ddsindy::ddsindy)
set(again "${PROJECT_BINARY_DIR}/again${CMAKE_CXX_OUTPUT_EXTENSION}")
add_custom_command(OUTPUT "${again}" COMMAND "${CMAKE_COMMAND}" -E copy "$<TARGET_OBJECTS:decay>" "${again}"
                   DEPENDS decay "$<TARGET_OBJECTS:decay>")
add_executable(consumer main.cpp "${again}")
target_link_libraries(consumer PRIVATE decay ddsindy::ddsindy)

add_executable(linked main.cpp decay.cpp)
target_link_libraries(linked PRIVATE ddsindy::compiled)

# A library of the user's own, installed as a package. downstream/ uses it.
add_library(interpolation STATIC interpolation.cpp)
target_link_libraries(interpolation PRIVATE ddsindy::compiled)
install(TARGETS interpolation EXPORT interpolation COMPONENT own)
install(EXPORT interpolation DESTINATION share COMPONENT own)

add_executable(interpolated downstream/main.cpp)
target_link_libraries(interpolated PRIVATE interpolation)
if(LATE_FLAGS)
  # That program needs only two layers. The project's own build compiles the others in the same way.
  get_target_property(layers ddsindy_compiled SOURCES)
  list(FILTER layers INCLUDE REGEX "/(core|data)\\.cpp$")
  set_target_properties(ddsindy_compiled PROPERTIES SOURCES "${layers}")
endif()

enable_testing()
foreach(program consumer linked interpolated)
  add_test(NAME ${program} COMMAND ${program})
endforeach()

# A file that aligns or allocates Eigen's matrices otherwise than the library does must not link.
function(must_not_link name flag)
  add_executable(${name} EXCLUDE_FROM_ALL mismatched.cpp)
  target_link_libraries(${name} PRIVATE ddsindy::compiled)
  target_compile_options(${name} PRIVATE ${flag})
  target_link_options(${name} PRIVATE ${flag})
  add_test(NAME ${name} COMMAND "${CMAKE_COMMAND}" --build "${PROJECT_BINARY_DIR}" --config Release --target ${name})
  set_tests_properties(${name} PROPERTIES PASS_REGULAR_EXPRESSION "needs_the_same_instruction_set_flags")
endfunction()
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT MSVC AND NOT CMAKE_CXX_FLAGS MATCHES "-march|-mavx")
  must_not_link(mismatched_alignment -mavx)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_SYSTEM_NAME STREQUAL Linux AND CMAKE_SIZEOF_VOID_P EQUAL 8
   AND NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  must_not_link(mismatched_allocator -fsanitize=address)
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

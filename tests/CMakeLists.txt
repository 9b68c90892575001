option(DDSINDY_UNITY_TESTS "Compile the unit tests as three translation units instead of one per file" ON)
option(DDSINDY_FUZZ "Build the libFuzzer programs in tests/fuzz; needs clang" OFF)
set(DDSINDY_TEST_TAG "" CACHE STRING "Compile only the unit test files that use this tag, such as [threads]")

if(DDSINDY_FUZZ)
  if(NOT CMAKE_CXX_COMPILER_ID MATCHES Clang)
    message(FATAL_ERROR "DDSINDY_FUZZ needs clang: configure a new build folder with -DCMAKE_CXX_COMPILER=clang++")
  endif()
  file(GLOB fuzzers CONFIGURE_DEPENDS fuzz/*_fuzz.cpp)
  add_custom_target(fuzzers)
  foreach(source IN LISTS fuzzers)
    cmake_path(GET source STEM name)
    add_executable(${name} "${source}")
    target_link_libraries(${name} PRIVATE ddsindy::ddsindy)
    target_compile_options(${name} PRIVATE -g -O1 -UNDEBUG -fsanitize=fuzzer,address,undefined
                                           -fno-sanitize-recover=all)
    target_link_options(${name} PRIVATE -fsanitize=fuzzer,address,undefined)
    add_dependencies(fuzzers ${name})
  endforeach()
endif()

find_package(Catch2 QUIET)
if(NOT Catch2_FOUND OR Catch2_VERSION VERSION_LESS 2.13)
  message(STATUS "The tests are left out: they need Catch2 2.13 or later, which tests/run installs")
  return()
endif()

add_library(ddsindy_test_main OBJECT support/main.cpp)
target_link_libraries(ddsindy_test_main PUBLIC ddsindy::compiled Catch2::Catch2)
target_include_directories(ddsindy_test_main PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
target_compile_options(ddsindy_test_main PRIVATE "$<$<CXX_COMPILER_ID:GNU,Clang,AppleClang>:-O0>")
if(Catch2_VERSION VERSION_LESS 3)
  target_compile_definitions(ddsindy_test_main PUBLIC DDSINDY_CATCH2_V2)
endif()

# Every translation unit compiles Catch2 and the details that it tests anew, so the files are joined, layer by layer.
# Give each file a namespace of its own, so that its helpers cannot clash with another's.
add_executable(ddsindy_tests)
target_link_libraries(ddsindy_tests PRIVATE ddsindy_test_main)
# Catch2's macros make long functions that -O3 takes minutes over.
target_compile_options(ddsindy_tests PRIVATE "$<$<AND:$<CONFIG:Release>,$<CXX_COMPILER_ID:GNU,Clang,AppleClang>>:-O1>")
set_target_properties(ddsindy_tests PROPERTIES UNITY_BUILD ${DDSINDY_UNITY_TESTS} UNITY_BUILD_MODE GROUP)

file(GLOB sources CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" */*_test.cpp)
foreach(source IN LISTS sources)
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET source STEM name)
  if(DDSINDY_TEST_TAG)
    file(READ "${source}" text)
    string(FIND "${text}" "${DDSINDY_TEST_TAG}" position)
    if(position LESS 0)
      continue()
    endif()
    set(group tagged)
  elseif(folder MATCHES "^(core|quadrature|solvers|optimize)$")
    set(group numerics)
  elseif(folder MATCHES "^(data|table|equations|library|simulate|analysis)$")
    set(group models)
  else() # From problem/ up to report/.
    set(group identification)
  endif()
  target_sources(ddsindy_tests PRIVATE "${source}")
  set_source_files_properties("${source}" PROPERTIES UNITY_GROUP ${group})
  add_test(NAME ${folder}/${name} COMMAND ddsindy_tests --filenames-as-tags "[#${name}]~[.]~[browser]")
  set_tests_properties(${folder}/${name} PROPERTIES FAIL_REGULAR_EXPRESSION "No tests ran" TIMEOUT 900)
endforeach()

if(UNIX AND NOT DDSINDY_TEST_TAG)
  add_test(NAME report/browser COMMAND ddsindy_tests "[browser]")
  set_tests_properties(report/browser PROPERTIES SKIP_REGULAR_EXPRESSION "Skipped: there is no chromium"
                                                 FAIL_REGULAR_EXPRESSION "No tests ran" TIMEOUT 900)
endif()

find_package(Git QUIET)
string(COMPARE EQUAL "${CMAKE_CXX_FLAGS}" "" default_flags)
set(portable "$<AND:$<CONFIG:Release>,$<NOT:$<BOOL:${DDSINDY_NATIVE}>>,${default_flags}>")
foreach(way find_package add_subdirectory FetchContent)
  add_test(NAME consumer/${way}
           COMMAND "${CMAKE_COMMAND}" -DWAY=${way} "-DSOURCE=${PROJECT_SOURCE_DIR}"
                   "-DSCRATCH=${CMAKE_CURRENT_BINARY_DIR}/consumer/${way}" "-DGENERATOR=${CMAKE_GENERATOR}"
                   "-DCOMPILER=${CMAKE_CXX_COMPILER}" "-DEIGEN=${Eigen3_DIR}" "-DGIT=${GIT_EXECUTABLE}"
                   "-DBUILD=${PROJECT_BINARY_DIR}" -DCONFIGURATION=$<CONFIG> "-DPORTABLE=${portable}"
                   -P "${CMAKE_CURRENT_SOURCE_DIR}/consumer/check.cmake")
endforeach()
# The longest test begins first.
set_tests_properties(consumer/add_subdirectory PROPERTIES COST 1000)
if(NOT DDSINDY_INSTALL)
  set_tests_properties(consumer/find_package PROPERTIES DISABLED ON)
endif()
if(NOT GIT_FOUND)
  set_tests_properties(consumer/FetchContent PROPERTIES DISABLED ON)
endif()

if(UNIX)
  add_test(NAME consumer/refusals
           COMMAND "${CMAKE_COMMAND}" "-DCOMPILER=${CMAKE_CXX_COMPILER}"
                   "-DINCLUDES=$<TARGET_PROPERTY:ddsindy_tests,INCLUDE_DIRECTORIES>"
                   -P "${CMAKE_CURRENT_SOURCE_DIR}/consumer/refusals.cmake")
  add_test(NAME consumer/probe COMMAND bash "${CMAKE_CURRENT_SOURCE_DIR}/consumer/probe.sh")
endif()

foreach(folder benchmarks cli docs)
  if(EXISTS "${CMAKE_CURRENT_SOURCE_DIR}/${folder}/CMakeLists.txt")
    add_subdirectory(${folder})
  endif()
endforeach()

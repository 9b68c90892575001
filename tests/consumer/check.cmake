# Builds and runs the outside project in SCRATCH, getting ddsindy from SOURCE in the given WAY. BUILD is the build
# to install, in its CONFIGURATION. If that is PORTABLE, its library must serve.

function(run)
  execute_process(COMMAND ${ARGN} COMMAND_ERROR_IS_FATAL ANY)
endfunction()

# A git hook sets these, and they would send the commands below to the project's own repository.
unset(ENV{GIT_DIR})
unset(ENV{GIT_INDEX_FILE})
unset(ENV{GIT_WORK_TREE})

file(REMOVE_RECURSE "${SCRATCH}")
set(toolchain -G "${GENERATOR}" "-DCMAKE_CXX_COMPILER=${COMPILER}" "-DEigen3_DIR=${EIGEN}")

if(WAY STREQUAL "find_package")
  # Naming the component keeps the build's own install_manifest.txt.
  run("${CMAKE_COMMAND}" --install "${BUILD}" --config "${CONFIGURATION}" --component Unspecified
      --prefix "${SCRATCH}/installed")
  # The package must still work after it has been moved.
  set(from "${SCRATCH}/moved prefix")
  file(RENAME "${SCRATCH}/installed" "${from}")
elseif(WAY STREQUAL "add_subdirectory")
  set(from "${SOURCE}")
else()
  # A repository of the files as they are now, which also serves when SOURCE came from an archive.
  file(COPY "${SOURCE}/CMakeLists.txt" "${SOURCE}/LICENSE" "${SOURCE}/include" DESTINATION "${SCRATCH}/repository")
  set(git "${GIT}" -C "${SCRATCH}/repository" -c user.name=test -c user.email=test@example.org -c commit.gpgsign=false)
  run(${git} init --quiet --initial-branch=main)
  run(${git} add .)
  run(${git} commit --quiet --message=Snapshot)
  set(from "file://${SCRATCH}/repository")
endif()

# configure(FOLDER [CMAKE_OPTION...]) leaves CMake's messages in `said`. There is no build type.
function(configure folder)
  execute_process(COMMAND "${CMAKE_COMMAND}" -S "${CMAKE_CURRENT_LIST_DIR}" -B "${SCRATCH}/${folder}" ${toolchain}
                          -DWAY=${WAY} "-DFROM=${from}" ${ARGN}
                  OUTPUT_VARIABLE output ECHO_OUTPUT_VARIABLE COMMAND_ERROR_IS_FATAL ANY)
  set(said "${output}" PARENT_SCOPE)
endfunction()

# build_and_test(FOLDER TESTS TARGET...)
function(build_and_test folder tests)
  run("${CMAKE_COMMAND}" --build "${SCRATCH}/${folder}" --config Release --parallel 1 --target ${ARGN})
  run("${CMAKE_CTEST_COMMAND}" --test-dir "${SCRATCH}/${folder}" --build-config Release --output-on-failure
      --no-tests=error --tests-regex "${tests}")
endfunction()

function(expect text pattern)
  if(NOT text MATCHES "${pattern}")
    message(FATAL_ERROR "There is no '${pattern}' in: ${text}")
  endif()
endfunction()

configure(build)
# The package takes ddsindy::compiled, and add_subdirectory the headers alone. FetchContent ends in add_subdirectory,
# so there it is enough that the project configures with both targets.
if(WAY STREQUAL "FetchContent")
  return()
elseif(WAY STREQUAL "add_subdirectory")
  build_and_test(build consumer consumer)
  return()
endif()

build_and_test(build "linked|mismatched" linked interpolation)
file(GLOB_RECURSE rebuilt "${SCRATCH}/build/*ddsindy_compiled.a" "${SCRATCH}/build/*ddsindy_compiled.lib")
if(PORTABLE AND rebuilt)
  message(FATAL_ERROR "The project did not use the installed library, but built ${rebuilt}")
endif()
run("${CMAKE_COMMAND}" --install "${SCRATCH}/build" --component own --prefix "${SCRATCH}/own")
run("${CMAKE_COMMAND}" -S "${CMAKE_CURRENT_LIST_DIR}/downstream" -B "${SCRATCH}/downstream" ${toolchain} "-DFROM=${from}"
    "-DOWN=${SCRATCH}/own")
build_and_test(downstream interpolated interpolated)

# Another alignment gets a library of its own, which is optimised though there is no build type.
set(built_here "ddsindy::compiled is built here")
configure(aligned "-DLATE_FLAGS= -DEIGEN_MAX_ALIGN_BYTES=128" -DCMAKE_EXPORT_COMPILE_COMMANDS=ON)
expect("${said}" "${built_here}")
if(GENERATOR MATCHES "^(Ninja|Unix Makefiles)$")
  expect("${said}" "there is no build type")
  file(READ "${SCRATCH}/aligned/compile_commands.json" commands)
  expect("${commands}" "[-/]O[23][^\n]*compiled/data.cpp")
endif()
build_and_test(aligned interpolated interpolated)

if(CMAKE_HOST_UNIX)
  configure(aligned -DLATE_FLAGS= -DCMAKE_CXX_FLAGS=-fsanitize=address)
  expect("${said}" "${built_here}")
endif()

# Older projects give their flags to add_definitions().
if(CMAKE_HOST_UNIX)
  file(WRITE "${SCRATCH}/older/CMakeLists.txt" "cmake_minimum_required(VERSION 3.10)\nproject(older CXX)\n"
             "find_package(ddsindy PATHS [[${from}]] NO_DEFAULT_PATH)\nadd_definitions(-DOLD -fsanitize=address)\n")
  execute_process(COMMAND "${CMAKE_COMMAND}" -S "${SCRATCH}/older" -B "${SCRATCH}/older/build" ${toolchain}
                  OUTPUT_VARIABLE said COMMAND_ERROR_IS_FATAL ANY)
  expect("${said}" "${built_here}")
endif()

# A package that was installed without a build has no library, not even an earlier one, and still serves.
run("${CMAKE_COMMAND}" -S "${SOURCE}" -B "${SCRATCH}/unbuilt" ${toolchain} -DDDSINDY_BUILD_EXAMPLES=OFF
    -DDDSINDY_BUILD_COMMAND=OFF -DDDSINDY_BUILD_TESTS=OFF)
run("${CMAKE_COMMAND}" --install "${SCRATCH}/unbuilt" --prefix "${from}")
configure(build)
expect("${said}" "${built_here}")

# Builds and runs the outside project in SCRATCH, getting ddsindy from SOURCE in the given WAY.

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
  run("${CMAKE_COMMAND}" -S "${SOURCE}" -B "${SCRATCH}/package" ${toolchain}
      -DDDSINDY_BUILD_EXAMPLES=OFF -DDDSINDY_BUILD_COMMAND=OFF -DDDSINDY_BUILD_TESTS=OFF)
  run("${CMAKE_COMMAND}" --install "${SCRATCH}/package" --prefix "${SCRATCH}/installed")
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

# With no build type the program is compiled without optimisation, which is quickest.
run("${CMAKE_COMMAND}" -S "${CMAKE_CURRENT_LIST_DIR}" -B "${SCRATCH}/build" ${toolchain} -DWAY=${WAY} "-DFROM=${from}")
# The package takes ddsindy::compiled, and add_subdirectory the headers alone. FetchContent ends in add_subdirectory,
# so there it is enough that the project configures with both targets.
if(WAY STREQUAL "FetchContent")
  return()
elseif(WAY STREQUAL "find_package")
  set(program linked)
  set(also "|mismatched")
else()
  set(program consumer)
endif()
run("${CMAKE_COMMAND}" --build "${SCRATCH}/build" --config Debug --parallel 1 --target ${program})
run("${CMAKE_CTEST_COMMAND}" --test-dir "${SCRATCH}/build" --build-config Debug --output-on-failure --no-tests=error
    --tests-regex "${program}${also}")

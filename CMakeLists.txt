cmake_minimum_required(VERSION 3.21...3.31)
project(ddsindy VERSION 0.1.0 LANGUAGES CXX
        DESCRIPTION "Sparse identification of delay and renewal equations with distributed memory")

option(DDSINDY_BUILD_EXAMPLES "Build the examples" ${PROJECT_IS_TOP_LEVEL})
option(DDSINDY_BUILD_COMMAND "Build the ddsindy command, if CLI11 and nlohmann-json are found" ${PROJECT_IS_TOP_LEVEL})
option(DDSINDY_BUILD_TESTS "Build the tests, if Catch2 is found" ${PROJECT_IS_TOP_LEVEL})
option(DDSINDY_BUILD_PYTHON "Build the Python extension, as pip does" OFF)
option(DDSINDY_INSTALL "Install the headers, the CMake package and the command" ${PROJECT_IS_TOP_LEVEL})
option(DDSINDY_SEPARATE_LAYERS "Compile each layer of the library by itself, which is quicker on many cores" OFF)
option(DDSINDY_NATIVE "Build the project's own programs for this machine's instruction set" OFF)

include(GNUInstallDirs)

# The library

# Eigen's version file takes a request for 3.4 as a refusal of Eigen 5, so the version is checked here.
if(NOT TARGET Eigen3::Eigen)
  if(DDSINDY_BUILD_PYTHON)
    # pip's own copy of Eigen comes last, after the system's.
    list(TRANSFORM CMAKE_PREFIX_PATH APPEND /cmeel.prefix OUTPUT_VARIABLE pip_prefixes)
    list(APPEND CMAKE_SYSTEM_PREFIX_PATH ${pip_prefixes})
  endif()
  find_package(Eigen3 QUIET NO_MODULE)
  if(NOT Eigen3_FOUND OR Eigen3_VERSION VERSION_LESS 3.4)
    message(FATAL_ERROR "ddsindy needs Eigen 3.4 or later. Install it (Debian: libeigen3-dev), "
                        "or add the prefix where it is installed to CMAKE_PREFIX_PATH.")
  endif()
endif()
find_package(Threads REQUIRED)

add_library(ddsindy INTERFACE)
add_library(ddsindy::ddsindy ALIAS ddsindy)
target_include_directories(ddsindy INTERFACE "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>"
                                             "$<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>")
target_compile_features(ddsindy INTERFACE cxx_std_20)
target_link_libraries(ddsindy INTERFACE Eigen3::Eigen Threads::Threads)

include(include/ddsindy/compiled/target.cmake)
ddsindy_add_compiled("")

# The package

if(DDSINDY_INSTALL)
  include(CMakePackageConfigHelpers)
  set(package "${PROJECT_BINARY_DIR}/package")
  set(destination "${CMAKE_INSTALL_DATADIR}/cmake/ddsindy")
  set(archive "${CMAKE_STATIC_LIBRARY_PREFIX}ddsindy_compiled${CMAKE_STATIC_LIBRARY_SUFFIX}")
  file(RELATIVE_PATH up_to_libraries "${CMAKE_INSTALL_FULL_DATADIR}/cmake/ddsindy" "${CMAKE_INSTALL_FULL_LIBDIR}")
  file(CONFIGURE OUTPUT "${package}/ddsindyConfig.cmake" @ONLY CONTENT [[
include(CMakeFindDependencyMacro)
if(NOT TARGET Eigen3::Eigen)
  find_dependency(Eigen3 NO_MODULE)
  if(Eigen3_VERSION VERSION_LESS 3.4)
    set(ddsindy_FOUND FALSE)
    set(ddsindy_NOT_FOUND_MESSAGE "ddsindy needs Eigen 3.4 or later, but found ${Eigen3_VERSION}")
    return()
  endif()
endif()
find_dependency(Threads)
include("${CMAKE_CURRENT_LIST_DIR}/ddsindyTargets.cmake")
get_target_property(ddsindy_headers ddsindy::ddsindy INTERFACE_INCLUDE_DIRECTORIES)
include("${ddsindy_headers}/ddsindy/compiled/target.cmake")
ddsindy_add_compiled("${CMAKE_CURRENT_LIST_DIR}/@up_to_libraries@/@archive@")
]])
  write_basic_package_version_file("${package}/ddsindyConfigVersion.cmake"
                                   COMPATIBILITY SameMajorVersion ARCH_INDEPENDENT)
  install(TARGETS ddsindy EXPORT ddsindyTargets)
  install(EXPORT ddsindyTargets NAMESPACE ddsindy:: DESTINATION "${destination}")
  install(FILES "${package}/ddsindyConfig.cmake" "${package}/ddsindyConfigVersion.cmake" DESTINATION "${destination}")
  install(DIRECTORY include/ddsindy TYPE INCLUDE)
  install(FILES LICENSE TYPE DOC)
  # The package serves without the library too, if that was not built or not optimised. An older one must not stay beside
  # these headers.
  install(CODE "cmake_path(APPEND CMAKE_INSTALL_PREFIX [[${CMAKE_INSTALL_LIBDIR}/${archive}]] OUTPUT_VARIABLE older)
                file(REMOVE \"\$ENV{DESTDIR}\${older}\")")
  install(FILES "$<TARGET_FILE:ddsindy_compiled>" TYPE LIB OPTIONAL CONFIGURATIONS Release RelWithDebInfo MinSizeRel None)
  if(PROJECT_IS_TOP_LEVEL)
    set_target_properties(ddsindy_compiled PROPERTIES EXCLUDE_FROM_ALL OFF)
  endif()
endif()

# The project's own programs. Nothing below reaches a consumer's targets.

if(PROJECT_IS_TOP_LEVEL)
  get_property(multi_config GLOBAL PROPERTY GENERATOR_IS_MULTI_CONFIG)
  if(NOT multi_config AND NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Debug, Release, RelWithDebInfo or MinSizeRel" FORCE)
  endif()
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

  find_package(Doxygen QUIET)
  if(DOXYGEN_FOUND)
    set(DOXYGEN_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/doxygen")
    set(DOXYGEN_EXCLUDE_SYMBOLS ddsindy::detail "ddsindy::detail::*")
    set(DOXYGEN_STRIP_FROM_PATH "${PROJECT_SOURCE_DIR}/include")
    set(DOXYGEN_STRIP_FROM_INC_PATH "${PROJECT_SOURCE_DIR}/include")
    set(DOXYGEN_EXTRACT_ALL YES)
    set(DOXYGEN_JAVADOC_AUTOBRIEF YES)
    set(DOXYGEN_HAVE_DOT NO)
    set(DOXYGEN_QUIET YES)
    doxygen_add_docs(doxygen include COMMENT "Writing the API reference to doxygen/html")
  endif()
endif()

set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(warnings "$<$<CXX_COMPILER_ID:GNU,Clang,AppleClang>:-Wall;-Wextra;-Wpedantic;-Wshadow>")
add_compile_options("${warnings}" "$<$<CXX_COMPILER_ID:MSVC>:/bigobj;/utf-8>")
if(PROJECT_IS_TOP_LEVEL)
  # Their analysis slows the build, so the library has them only where they are enforced.
  target_compile_options(ddsindy_compiled PRIVATE "$<$<BOOL:${CMAKE_COMPILE_WARNING_AS_ERROR}>:${warnings}>")
  set_target_properties(ddsindy_compiled PROPERTIES CXX_EXTENSIONS OFF CXX_SCAN_FOR_MODULES OFF)
endif()
add_compile_definitions("DDSINDY_EXAMPLE_DATA=\"${PROJECT_SOURCE_DIR}/examples/data\"")

if(DDSINDY_NATIVE)
  # The programs and the library that they link to must agree on it.
  target_compile_options(ddsindy_compiled PRIVATE -march=native)
  add_compile_options(-march=native)
endif()

if(DDSINDY_BUILD_TESTS)
  enable_testing()
endif()
if(DDSINDY_BUILD_EXAMPLES OR DDSINDY_BUILD_COMMAND)
  add_subdirectory(examples)
endif()
if(DDSINDY_BUILD_TESTS)
  add_subdirectory(tests)
endif()
if(DDSINDY_BUILD_PYTHON)
  add_subdirectory(python)
endif()

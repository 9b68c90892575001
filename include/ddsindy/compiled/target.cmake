# Defines ddsindy::compiled. It links to the installed library if that matches the project's compiler, flags and Eigen.
# Otherwise it links to ddsindy_compiled, which is built in the project itself, and only if something needs it.
cmake_policy(VERSION 3.12...3.31)

# `archive` is the installed library, which need not exist.
function(ddsindy_add_compiled archive)
  if(TARGET ddsindy_compiled)
    return()
  endif()
  get_property(folder GLOBAL PROPERTY DDSINDY_COMPILED_FOLDER)
  set(sources core quadrature solvers optimize data table equations library simulate analysis problem sindy
              regression likelihood estimation forecast selection discovery results identify report)
  list(TRANSFORM sources REPLACE ".+" "${folder}/\\0.cpp")
  add_library(ddsindy_compiled STATIC EXCLUDE_FROM_ALL ${sources})
  target_link_libraries(ddsindy_compiled PUBLIC ddsindy::ddsindy)
  target_compile_definitions(ddsindy_compiled PUBLIC DDSINDY_COMPILED)
  target_compile_options(ddsindy_compiled PRIVATE "$<$<CXX_COMPILER_ID:MSVC>:/bigobj;/utf-8>"
                                                  "$<$<BOOL:${MINGW}>:-Wa,-mbig-obj>")
  set_target_properties(ddsindy_compiled PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden
                                                    VISIBILITY_INLINES_HIDDEN ON)
  # GCC's garbage collector takes up to a tenth of the time, and saves little memory. Let it wait for 1.5 GB.
  target_compile_options(ddsindy_compiled PRIVATE "$<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=1500000>")

  # A fit spends its time in four layers. In the others, -O3 takes a quarter longer to compile and gains nothing.
  set(gcc_like "$<OR:$<CXX_COMPILER_ID:GNU>,$<CXX_COMPILER_ID:Clang>,$<CXX_COMPILER_ID:AppleClang>>")
  set(release "$<AND:$<CONFIG:Release>,${gcc_like}>")
  target_compile_options(ddsindy_compiled PRIVATE "$<${release}:-O2>")
  foreach(layer IN ITEMS solvers data library simulate)
    set_property(SOURCE "${folder}/${layer}.cpp" PROPERTY COMPILE_OPTIONS "$<${release}:-O3>")
  endforeach()

  # Neighbouring layers instantiate much the same templates, so compiling them together saves a fifth of the time. They
  # must stay in their order: a header's definitions are seen only if its layer's macro comes first.
  set_target_properties(ddsindy_compiled PROPERTIES UNITY_BUILD OFF)
  if(CMAKE_VERSION VERSION_GREATER_EQUAL 3.18 AND NOT DDSINDY_SEPARATE_LAYERS)
    set_target_properties(ddsindy_compiled PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
    foreach(group IN ITEMS core_quadrature_optimize_table_equations analysis_problem_sindy_regression
                           likelihood_estimation_forecast_selection discovery_results_identify_report)
      string(REGEX MATCHALL "[a-z]+" layers ${group})
      list(TRANSFORM layers REPLACE ".+" "${folder}/\\0.cpp")
      set_property(SOURCE ${layers} PROPERTY UNITY_GROUP ${group})
    endforeach()
  endif()

  # An imported target is exported by its name, so a user's library that links to it can be installed.
  add_library(ddsindy::compiled INTERFACE IMPORTED GLOBAL)
  set_target_properties(ddsindy::compiled PROPERTIES INTERFACE_LINK_LIBRARIES ddsindy_compiled)

  # A project may set its flags after it has found ddsindy, so the rest waits for the end of its CMakeLists.txt.
  if(CMAKE_VERSION VERSION_GREATER_EQUAL 3.19)
    cmake_language(EVAL CODE "cmake_language(DEFER CALL ddsindy_choose_library [==[${archive}]==])")
  else()
    ddsindy_choose_library("")
  endif()
endfunction()

# Flags such as -mavx that were given to add_definitions(). CMake 4 no longer shows them, so there the result is UNKNOWN
# if a CMakeLists.txt calls it with anything but -D.
function(ddsindy_added_flags result)
  set(flags "")
  if(CMAKE_VERSION VERSION_LESS 4)
    set(CMAKE_WARN_DEPRECATED OFF)
    cmake_policy(PUSH)
    cmake_policy(SET CMP0059 OLD)
    get_directory_property(flags DEFINITIONS)
    cmake_policy(POP)
  else()
    set(folder "${CMAKE_CURRENT_SOURCE_DIR}")
    while(folder)
      file(READ "${folder}/CMakeLists.txt" text)
      string(TOLOWER "${text}" text)
      if(text MATCHES "add_definitions *\\(([^)]*[ \t\n])?\"?(-[^d]|[$])")
        set(flags UNKNOWN)
      endif()
      get_directory_property(folder DIRECTORY "${folder}" PARENT_DIRECTORY)
    endwhile()
  endif()
  # Macros come with the other definitions.
  string(REGEX REPLACE " [-/]D(\"[^\"]*\"|[^ ])*" "" flags "${flags}")
  set(${result} "${flags}" PARENT_SCOPE)
endfunction()

# Whether a program links to the archive, if it is compiled as ddsindy_compiled would be in this configuration.
function(ddsindy_archive_matches result archive configuration)
  set(${result} FALSE PARENT_SCOPE)
  foreach(property IN ITEMS COMPILE_OPTIONS COMPILE_DEFINITIONS COMPILE_FLAGS LINK_LIBRARIES)
    get_property(own_${property} TARGET ddsindy_compiled PROPERTY ${property})
  endforeach()
  get_directory_property(shared_definitions COMPILE_DEFINITIONS)
  get_target_property(eigen_is_installed Eigen3::Eigen IMPORTED)
  ddsindy_added_flags(added)
  # The trial is a project of its own, and cannot see flags that come from this one's targets.
  if(NOT EXISTS "${archive}" OR added STREQUAL UNKNOWN OR NOT eigen_is_installed
     OR NOT own_LINK_LIBRARIES STREQUAL "ddsindy::ddsindy"
     OR "${own_COMPILE_OPTIONS};${own_COMPILE_DEFINITIONS};${shared_definitions}" MATCHES "\\$<TARGET_")
    return()
  endif()
  if(NOT TARGET ddsindy_trial)
    add_library(ddsindy_trial INTERFACE IMPORTED)
  endif()
  set_target_properties(ddsindy_trial PROPERTIES INTERFACE_LINK_LIBRARIES "${archive};ddsindy::ddsindy"
                        INTERFACE_COMPILE_OPTIONS "${own_COMPILE_OPTIONS}"
                        INTERFACE_COMPILE_DEFINITIONS "${own_COMPILE_DEFINITIONS};${shared_definitions}")
  string(APPEND CMAKE_CXX_FLAGS " ${own_COMPILE_FLAGS} ${added}")
  set(CMAKE_TRY_COMPILE_CONFIGURATION "${configuration}")
  set(CMAKE_TRY_COMPILE_TARGET_TYPE EXECUTABLE)
  get_property(folder GLOBAL PROPERTY DDSINDY_COMPILED_FOLDER)
  try_compile(DDSINDY_ARCHIVE_MATCHES "${CMAKE_CURRENT_BINARY_DIR}/ddsindy_trial" "${folder}/trial/main.cpp"
              LINK_LIBRARIES ddsindy_trial)
  set(${result} ${DDSINDY_ARCHIVE_MATCHES} PARENT_SCOPE)
endfunction()

function(ddsindy_choose_library archive)
  get_property(multi_config GLOBAL PROPERTY GENERATOR_IS_MULTI_CONFIG)
  if(multi_config)
    set(configurations ${CMAKE_CONFIGURATION_TYPES})
  elseif(CMAKE_BUILD_TYPE)
    set(configurations ${CMAKE_BUILD_TYPE})
  else()
    set(configurations None)
    get_property(options TARGET ddsindy_compiled PROPERTY COMPILE_OPTIONS)
    if(NOT " ${CMAKE_CXX_FLAGS};${options}" MATCHES "[ ;][-/]O")
      separate_arguments(optimised NATIVE_COMMAND "${CMAKE_CXX_FLAGS_RELEASE}")
      target_compile_options(ddsindy_compiled PRIVATE ${optimised})
      message(STATUS "ddsindy: there is no build type. ddsindy::compiled is optimised all the same, but a file that "
                     "links to ddsindy::ddsindy is not, and fits slowly. Set CMAKE_BUILD_TYPE to Release.")
    endif()
  endif()
  if(NOT archive)
    return()
  endif()

  set(libraries)
  foreach(configuration IN LISTS configurations)
    ddsindy_archive_matches(matches "${archive}" ${configuration})
    set(library "${archive}")
    if(NOT matches)
      set(library ddsindy_compiled)
      message(STATUS "ddsindy: no installed library matches this compiler, Eigen and flags (${configuration}), so "
                     "ddsindy::compiled is built here if something links to it.")
    endif()
    if(multi_config)
      set(library "$<$<CONFIG:${configuration}>:${library}>")
    endif()
    list(APPEND libraries "${library}")
  endforeach()
  set_target_properties(ddsindy::compiled PROPERTIES INTERFACE_LINK_LIBRARIES "${libraries};ddsindy::ddsindy"
                                                     INTERFACE_COMPILE_DEFINITIONS DDSINDY_COMPILED)
endfunction()

set_property(GLOBAL PROPERTY DDSINDY_COMPILED_FOLDER "${CMAKE_CURRENT_LIST_DIR}")

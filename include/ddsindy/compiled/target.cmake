# Defines ddsindy::compiled. It is built in the user's own project and only if something links to it, so it always has
# that project's compiler, flags and Eigen.
if(NOT TARGET ddsindy_compiled)
  add_library(ddsindy_compiled STATIC EXCLUDE_FROM_ALL)
  add_library(ddsindy::compiled ALIAS ddsindy_compiled)
  foreach(ddsindy_part IN ITEMS fits models reports tables algebra)
    target_sources(ddsindy_compiled PRIVATE "${CMAKE_CURRENT_LIST_DIR}/${ddsindy_part}.cpp")
  endforeach()
  target_link_libraries(ddsindy_compiled PUBLIC ddsindy::ddsindy)
  target_compile_definitions(ddsindy_compiled PUBLIC DDSINDY_COMPILED)
  target_compile_options(ddsindy_compiled PRIVATE "$<$<CXX_COMPILER_ID:MSVC>:/bigobj;/utf-8>"
                                                  "$<$<BOOL:${MINGW}>:-Wa,-mbig-obj>")
  # Each source turns on its own part of the headers, so they cannot be joined.
  set_target_properties(ddsindy_compiled PROPERTIES UNITY_BUILD OFF POSITION_INDEPENDENT_CODE ON
                                                    CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
endif()

find_package(Python3 3.10 QUIET COMPONENTS Interpreter)
if(NOT Python3_FOUND OR NOT UNIX)
  return()
endif()

set(script "${CMAKE_CURRENT_SOURCE_DIR}/docs_test.py")
file(GLOB pages CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/README.md" "${PROJECT_SOURCE_DIR}/docs/*.md")
add_custom_command(OUTPUT snippets.cpp COMMAND Python3::Interpreter "${script}" extract snippets.cpp
                   DEPENDS "${script}" ${pages})
add_executable(ddsindy_snippets "${CMAKE_CURRENT_BINARY_DIR}/snippets.cpp")
target_link_libraries(ddsindy_snippets PRIVATE ddsindy::compiled)
target_compile_options(ddsindy_snippets PRIVATE -O1)

add_test(NAME docs/code COMMAND Python3::Interpreter "${script}" code "$<TARGET_FILE:ddsindy_snippets>")
add_test(NAME docs/links COMMAND Python3::Interpreter "${script}" links)
if(TARGET ddsindy_cli)
  add_test(NAME docs/commands COMMAND Python3::Interpreter "${script}" commands "$<TARGET_FILE:ddsindy_cli>")
endif()

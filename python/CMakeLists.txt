# The extension module of the Python package. pip builds it, through pyproject.toml.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT
                OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
# The project's warnings are not for nanobind's own sources.
get_directory_property(own_options COMPILE_OPTIONS)
set_directory_properties(PROPERTIES COMPILE_OPTIONS "")
set(own_warning_as_error ${CMAKE_COMPILE_WARNING_AS_ERROR})
set(CMAKE_COMPILE_WARNING_AS_ERROR OFF)
find_package(nanobind CONFIG REQUIRED)

# The linker keeps one copy of each inline function, so none of the library's may be compiled for size.
nanobind_add_module(_core NOMINSIZE NB_SUPPRESS_WARNINGS src/module.cpp)
target_link_libraries(_core PRIVATE ddsindy::compiled)
target_compile_options(_core PRIVATE "${own_options}")
target_compile_definitions(_core PRIVATE "DDSINDY_PACKAGE_VERSION=\"${PROJECT_VERSION}\"")
set_target_properties(_core PROPERTIES COMPILE_WARNING_AS_ERROR "${own_warning_as_error}")
nanobind_add_stub(core_stub MODULE _core OUTPUT _core.pyi PYTHON_PATH "$<TARGET_FILE_DIR:_core>" DEPENDS _core)

install(TARGETS _core LIBRARY DESTINATION ddsindy)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/_core.pyi" DESTINATION ddsindy)

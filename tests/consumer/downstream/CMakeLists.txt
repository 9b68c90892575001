# A project that uses the outside project's installed library, and ddsindy only through that.
cmake_minimum_required(VERSION 3.21...3.31)
project(downstream LANGUAGES CXX)

find_package(ddsindy 0.1 REQUIRED PATHS "${FROM}" NO_DEFAULT_PATH)
include("${OWN}/share/interpolation.cmake")
add_executable(interpolated main.cpp)
target_link_libraries(interpolated PRIVATE interpolation)
enable_testing()
add_test(NAME interpolated COMMAND interpolated)

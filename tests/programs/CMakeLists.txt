# The C++ programs that the Python tests run, built against the installed package.
cmake_minimum_required(VERSION 3.22...4.0)
project(sbaskit_test_programs LANGUAGES CXX)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

find_package(sbaskit REQUIRED)
add_executable(stream stream.cpp)
target_link_libraries(stream PRIVATE sbaskit::sbaskit)

# The example as it was first released, which must build and run unchanged.
add_subdirectory(../promises/version1/program version1)

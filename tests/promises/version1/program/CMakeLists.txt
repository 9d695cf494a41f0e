# A project of its own, as yours would be. It needs only the installed package, and Eigen.
cmake_minimum_required(VERSION 3.22...4.0)
project(sbaskit_example LANGUAGES CXX)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

find_package(sbaskit 0.1 REQUIRED)
add_executable(simulator simulator.cpp)
target_link_libraries(simulator PRIVATE sbaskit::sbaskit)

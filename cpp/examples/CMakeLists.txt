# A project of its own, as yours would be. It needs only the installed package, and Eigen.
cmake_minimum_required(VERSION 3.22...4.0)
project(sbaskit_example LANGUAGES CXX)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

find_package(sbaskit 0.2 REQUIRED)
foreach(name simulator network)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE sbaskit::sbaskit)
endforeach()

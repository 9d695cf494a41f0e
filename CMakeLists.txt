cmake_minimum_required(VERSION 3.22...4.0)
project(sbaskit VERSION 0.2.0 LANGUAGES CXX)

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

option(SBASKIT_TESTS "Build the C++ tests" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

# The suffix is where the cmeel-eigen wheel keeps Eigen inside site-packages.
find_package(Eigen3 REQUIRED NO_MODULE PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "sbaskit needs Eigen 3.4 or later; ${Eigen3_DIR} has ${Eigen3_VERSION}")
endif()
find_package(Threads REQUIRED)

if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  set(SBASKIT_GNU_LIKE ON)
  add_compile_options(-Wall -Wextra -Wno-missing-field-initializers -fno-math-errno)
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/src/*.cpp)
list(FILTER sources EXCLUDE REGEX "_avx(2|512)\\.cpp$")
add_library(sbaskit STATIC ${sources})
add_library(sbaskit::sbaskit ALIAS sbaskit)
target_compile_features(sbaskit PUBLIC cxx_std_20)
target_include_directories(sbaskit PRIVATE cpp/src PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(sbaskit PUBLIC Eigen3::Eigen PRIVATE Threads::Threads)
set_target_properties(sbaskit PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)

# Only these files use wider instructions, and they run only on a CPU that has them.
if(SBASKIT_GNU_LIKE AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64"
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  file(GLOB_RECURSE avx2 CONFIGURE_DEPENDS cpp/src/*_avx2.cpp)
  file(GLOB_RECURSE avx512 CONFIGURE_DEPENDS cpp/src/*_avx512.cpp)
  target_sources(sbaskit PRIVATE ${avx2} ${avx512})
  set_source_files_properties(${avx2} PROPERTIES COMPILE_OPTIONS "-mavx2;-mfma;-ffp-contract=fast")
  set_source_files_properties(${avx512} PROPERTIES COMPILE_OPTIONS "-mavx512f;-mfma;-ffp-contract=fast")
  target_compile_definitions(sbaskit PRIVATE SBASKIT_X86_LANES)
endif()

# This shortens the sanitized build. In the others it would hide a missing include.
if(CMAKE_CXX_FLAGS MATCHES "sanitize=address")
  target_precompile_headers(sbaskit PRIVATE <algorithm> <chrono> <map> <memory> <ranges> <Eigen/Core>)
  set_source_files_properties(${avx2} ${avx512} PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
endif()

if(SKBUILD)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${bindings})
  target_include_directories(_core PRIVATE cpp/src)
  target_link_libraries(_core PRIVATE sbaskit)
  # pybind11 itself costs each file half a minute, so the files are compiled in a few groups.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 6)
  install(TARGETS _core DESTINATION sbaskit)
  set(not_in_wheels EXCLUDE_FROM_ALL)
endif()

# The package for find_package(sbaskit).
set(package ${CMAKE_INSTALL_LIBDIR}/cmake/sbaskit)
set(part COMPONENT library ${not_in_wheels})
write_basic_package_version_file(sbaskitConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS sbaskit EXPORT sbaskitTargets ARCHIVE ${part})
install(DIRECTORY cpp/include/sbaskit TYPE INCLUDE ${part})
install(EXPORT sbaskitTargets NAMESPACE sbaskit:: DESTINATION ${package} ${part})
install(FILES cpp/sbaskitConfig.cmake ${PROJECT_BINARY_DIR}/sbaskitConfigVersion.cmake
        DESTINATION ${package} ${part})

if(SBASKIT_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()

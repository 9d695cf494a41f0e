cmake_minimum_required(VERSION 3.22...4.0)
project(sbaskit VERSION 0.2.0 LANGUAGES CXX)

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

option(SBASKIT_TESTS "Build the C++ tests" OFF)
option(SBASKIT_UNITY "Compile files in groups, which is slower only after a small edit" ON)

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
list(FILTER sources EXCLUDE REGEX "_(avx2|avx512|neon)\\.cpp$")
add_library(sbaskit STATIC ${sources})
add_library(sbaskit::sbaskit ALIAS sbaskit)
target_compile_features(sbaskit PUBLIC cxx_std_20)
target_include_directories(sbaskit PRIVATE cpp/src PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(sbaskit PUBLIC Eigen3::Eigen PRIVATE Threads::Threads)
set_target_properties(sbaskit PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)

# Parsing Eigen costs more than most files do, so each folder is compiled as one.
foreach(source IN LISTS sources)
  file(RELATIVE_PATH path ${PROJECT_SOURCE_DIR}/cpp/src ${source})
  string(REGEX MATCH "^[a-z]+" folder ${path})
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  target_compile_options(sbaskit PRIVATE -Wno-subobject-linkage)  # it takes grouped files for headers
endif()
set_target_properties(sbaskit PROPERTIES UNITY_BUILD ${SBASKIT_UNITY} UNITY_BUILD_MODE GROUP)

# Only these files use wider instructions, and they run only on a CPU that has them.
function(sbaskit_add_lanes name)
  set(file cpp/src/lanes/kernels_${name}.cpp)
  target_sources(sbaskit PRIVATE ${file})
  set_source_files_properties(${file} PROPERTIES COMPILE_OPTIONS "-ffp-contract=fast;${ARGN}"
                              SKIP_UNITY_BUILD_INCLUSION ON)
endfunction()
set(processor ${CMAKE_SYSTEM_PROCESSOR})
if(CMAKE_OSX_ARCHITECTURES)
  set(processor "${CMAKE_OSX_ARCHITECTURES}")
endif()
if(SBASKIT_GNU_LIKE AND processor MATCHES "^(x86_64|AMD64)$")
  sbaskit_add_lanes(avx2 -mavx2 -mfma)
  sbaskit_add_lanes(avx512 -mavx512f -mfma)
  target_compile_definitions(sbaskit PRIVATE SBASKIT_X86_LANES)
elseif(SBASKIT_GNU_LIKE AND processor MATCHES "^(aarch64|arm64|ARM64)$")
  sbaskit_add_lanes(neon)
  target_compile_definitions(sbaskit PRIVATE SBASKIT_ARM_LANES)
endif()

if(SKBUILD)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${bindings})
  target_include_directories(_core PRIVATE cpp/src)
  target_link_libraries(_core PRIVATE sbaskit)
  if(SBASKIT_GNU_LIKE)
    target_compile_options(_core PRIVATE $<$<CONFIG:Release>:-O1>)  # they hold no inner loop
  endif()
  # pybind11 itself costs each file half a minute, so the files are compiled in a few groups.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 9)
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

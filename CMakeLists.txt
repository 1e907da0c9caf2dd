cmake_minimum_required(VERSION 3.21...4.1)

file(STRINGS cpp/include/polestat/version.hpp version_line REGEX "version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(polestat VERSION ${version} LANGUAGES CXX)

option(POLESTAT_PYTHON "Build the Python module" OFF)
option(POLESTAT_TESTS "Build the C++ tests" OFF)
option(POLESTAT_INSTALL "Install the C++ library" ${PROJECT_IS_TOP_LEVEL})
option(POLESTAT_UNITY "Compile each folder as one file, which is quicker" ON)
option(POLESTAT_STRICT "Turn on warnings, as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
if(POLESTAT_STRICT)
  add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror)
endif()

if(POLESTAT_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
endif()
include(cmake/BoostHeaders.cmake)
# The Python module reads its files in Python.
if(POLESTAT_TESTS OR NOT POLESTAT_PYTHON)
  include(cmake/JsonHeaders.cmake)
endif()
add_subdirectory(cpp)

if(POLESTAT_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()

cmake_minimum_required(VERSION 3.21)
project(limit LANGUAGES CXX)

set(POLESTAT_SOURCE "" CACHE PATH "A copy of polestat to build along, instead of an installed one")
if(POLESTAT_SOURCE)
  add_subdirectory(${POLESTAT_SOURCE} polestat)
else()
  find_package(polestat 0.1 REQUIRED)
endif()

add_executable(limit limit.cpp)
target_link_libraries(limit PRIVATE polestat::polestat)

add_executable(recast recast.cpp)
target_link_libraries(recast PRIVATE polestat::polestat)

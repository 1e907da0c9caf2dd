include(GNUInstallDirs)
find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
if(NOT POLESTAT_JSON_INCLUDE_DIR)
  list(REMOVE_ITEM sources ${CMAKE_CURRENT_SOURCE_DIR}/src/saved/read_model.cpp)
endif()
add_library(polestat ${sources})
add_library(polestat::polestat ALIAS polestat)
target_compile_features(polestat PUBLIC cxx_std_17)
target_include_directories(polestat
  PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
         $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
  PRIVATE src)
target_include_directories(polestat SYSTEM PRIVATE "${POLESTAT_BOOST_INCLUDE_DIR}")
if(POLESTAT_JSON_INCLUDE_DIR)
  target_include_directories(polestat SYSTEM PRIVATE "${POLESTAT_JSON_INCLUDE_DIR}")
endif()
target_link_libraries(polestat PRIVATE Threads::Threads)
set_target_properties(polestat PROPERTIES
  POSITION_INDEPENDENT_CODE ON
  VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
# The code relies on infinities and NaN, so a host's -ffast-math must not reach it.
target_compile_options(polestat PRIVATE -fno-fast-math -fno-math-errno)
# Vectors never cross a function call, so their calling convention does not matter.
target_compile_options(polestat PRIVATE -Wno-psabi)
file(GLOB vectorised src/numerics/kernels.cpp src/likelihood/vectorised/*.cpp)
set_source_files_properties(${vectorised} PROPERTIES
  COMPILE_OPTIONS -ffp-contract=fast SKIP_UNITY_BUILD_INCLUSION ON)

# Each folder is compiled as one file, since parsing the headers is most of the work.
set_target_properties(polestat PROPERTIES UNITY_BUILD ${POLESTAT_UNITY} UNITY_BUILD_MODE GROUP)
foreach(source IN LISTS sources)
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME folder)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()

if(POLESTAT_PYTHON)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB bindings CONFIGURE_DEPENDS bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${bindings})
  set_target_properties(_core PROPERTIES UNITY_BUILD ${POLESTAT_UNITY} UNITY_BUILD_BATCH_SIZE 0)
  target_include_directories(_core PRIVATE src)
  target_link_libraries(_core PRIVATE polestat)
  # The bindings do no arithmetic, and take a third less time to compile like this.
  target_compile_options(_core PRIVATE -Wno-psabi $<$<CONFIG:Release>:-O2>)
  set_target_properties(polestat PROPERTIES CXX_VISIBILITY_PRESET hidden)
  install(TARGETS _core DESTINATION polestat)
elseif(POLESTAT_INSTALL)
  include(CMakePackageConfigHelpers)
  set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/polestat)
  install(TARGETS polestat EXPORT polestatTargets)
  install(DIRECTORY include/ TYPE INCLUDE)
  install(EXPORT polestatTargets NAMESPACE polestat:: DESTINATION ${config_folder})
  # A program written against one release builds with every later one.
  write_basic_package_version_file(polestatConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
  install(FILES ../cmake/polestatConfig.cmake ${CMAKE_CURRENT_BINARY_DIR}/polestatConfigVersion.cmake
    DESTINATION ${config_folder})
endif()

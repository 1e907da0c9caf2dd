# Sets POLESTAT_BOOST_INCLUDE_DIR to a folder with the Boost.Math headers. Only the path is looked
# for, so that no Boost target or variable appears in a project that adds polestat.
#
# A Python build takes the pinned boost-headers package first, so every wheel has the same Boost.
if(NOT POLESTAT_BOOST_INCLUDE_DIR AND Python_EXECUTABLE AND (POLESTAT_PYTHON OR POLESTAT_TESTS))
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c "import boost_headers; print(boost_headers.get_include())"
    OUTPUT_VARIABLE packaged_boost OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(packaged_boost)
    # Not cached: pip's build environment is gone by the next build.
    set(POLESTAT_BOOST_INCLUDE_DIR "${packaged_boost}")
  endif()
endif()

find_path(POLESTAT_BOOST_INCLUDE_DIR boost/math/special_functions/gamma.hpp
  HINTS ${Boost_INCLUDE_DIR} ${Boost_ROOT} ${BOOST_ROOT} ENV Boost_ROOT ENV BOOST_ROOT
  PATH_SUFFIXES include
  DOC "The folder that holds boost/math")
if(NOT POLESTAT_BOOST_INCLUDE_DIR)
  message(FATAL_ERROR "polestat needs the Boost.Math headers to build. Install them (libboost-dev, "
    "boost-devel), or set POLESTAT_BOOST_INCLUDE_DIR to the folder that holds boost/math.")
endif()

# Sets POLESTAT_JSON_INCLUDE_DIR to a folder with the headers of nlohmann-json, which only
# `read_model` needs. As for Boost, only the path is looked for, and a pinned package comes first.
if(NOT POLESTAT_JSON_INCLUDE_DIR AND Python_EXECUTABLE AND POLESTAT_TESTS)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c "import nlohmann_json; print(*nlohmann_json.__path__)"
    OUTPUT_VARIABLE packaged_json OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(packaged_json)
    # Not cached: pip's build environment is gone by the next build.
    set(POLESTAT_JSON_INCLUDE_DIR "${packaged_json}/include")
  endif()
endif()

find_path(POLESTAT_JSON_INCLUDE_DIR nlohmann/json.hpp
  HINTS ${POLESTAT_BOOST_INCLUDE_DIR}
  DOC "The folder that holds nlohmann/json.hpp")
if(NOT POLESTAT_JSON_INCLUDE_DIR)
  string(CONCAT json_advice "Install them (nlohmann-json3-dev, json-devel), or set "
    "POLESTAT_JSON_INCLUDE_DIR to the folder that holds nlohmann/json.hpp.")
  if(POLESTAT_TESTS)
    message(FATAL_ERROR "polestat's tests need the headers of nlohmann-json. ${json_advice}")
  endif()
  message(WARNING "polestat is built without read_model, which needs the headers of "
    "nlohmann-json. ${json_advice}")
endif()

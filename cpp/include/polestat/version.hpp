#pragma once

namespace polestat {

/// The release. CMake and the Python package read it from this line.
inline constexpr const char* version = "0.3.0";

}  // namespace polestat

// How the readers report trouble. Every message begins with "line N: ".
#pragma once

#include <cstddef>
#include <stdexcept>
#include <string>
#include <vector>

namespace sbaskit {

/// Thrown when nothing in a file can be used.
class FormatError : public std::runtime_error {
 public:
  FormatError(std::size_t line, const std::string& cause)
      : std::runtime_error("line " + std::to_string(line) + ": " + cause) {}
};

/// What a reader met and got past.
struct Diagnostics {
  std::vector<std::string> damage;  ///< data were lost here
  std::vector<std::string> notes;   ///< odd, but nothing was lost
};

}  // namespace sbaskit

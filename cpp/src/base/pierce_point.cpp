#include "sbaskit/base/pierce_point.hpp"

namespace sbaskit {
namespace {

using detail::kCodes;
using detail::kModes;

std::string code_name(int number) {
  return {'C', static_cast<char>('1' + (number / kModes)),
          static_cast<char>('A' + (number % kModes))};
}

}  // namespace

std::string signal_pair_name(SignalPair pair) {
  if (pair == kUnknownSignals) return "unknown";
  return code_name((pair - 1) / kCodes) + '-' + code_name((pair - 1) % kCodes);
}

}  // namespace sbaskit

#include "sbaskit/base/pierce_point.hpp"

namespace sbaskit {
namespace {

constexpr int kModes = 26;
constexpr int kCodes = 9 * kModes;

std::optional<int> code_number(std::string_view code) {
  if (code[0] != 'C' || code[1] < '1' || code[1] > '9' || code[2] < 'A' || code[2] > 'Z')
    return std::nullopt;
  return ((code[1] - '1') * kModes) + (code[2] - 'A');
}

std::string code_name(int number) {
  return {'C', static_cast<char>('1' + (number / kModes)),
          static_cast<char>('A' + (number % kModes))};
}

}  // namespace

std::optional<SignalPair> signal_pair(std::string_view name) {
  if (name == "unknown") return kUnknownSignals;
  if (name.size() != 7 || name[3] != '-') return std::nullopt;
  const auto first = code_number(name);
  const auto second = code_number(name.substr(4));
  if (!first || !second) return std::nullopt;
  return static_cast<SignalPair>(1 + (*first * kCodes) + *second);
}

std::string signal_pair_name(SignalPair pair) {
  if (pair == kUnknownSignals) return "unknown";
  return code_name((pair - 1) / kCodes) + '-' + code_name((pair - 1) % kCodes);
}

}  // namespace sbaskit

// The fuzzer's seeds under seeded mutations, for compilers without libFuzzer.
#include <filesystem>
#include <fstream>
#include <iterator>
#include <random>
#include <vector>

#include "check.hpp"
#include "fuzz/parsers.hpp"

namespace {

std::string mutated(std::string text, std::mt19937& random) {
  constexpr std::string_view kLetters = " \n&>-.0123456789DEGC*";
  for (auto edits = 1 + (random() % 4); edits > 0 && !text.empty(); --edits) {
    const std::size_t at = random() % text.size();
    const std::size_t length = random() % 90;
    const auto kind = random() % 8;
    if (kind < 4) text[at] = kLetters[random() % kLetters.size()];
    if (kind == 4) text[at] = static_cast<char>(random());
    if (kind == 5) text.erase(at, length);
    if (kind == 6) text.insert(at, text.substr(random() % text.size(), length));
    if (kind == 7) text.resize(at);
  }
  return text;
}

}  // namespace

int main() {
  using sbaskit::test::check;
  using sbaskit::test::try_every_parser;
  int seeds = 0;
  for (const auto& entry : std::filesystem::directory_iterator("fuzz/seeds")) {
    std::ifstream file(entry.path(), std::ios::binary);
    const std::string seed{std::istreambuf_iterator<char>(file), {}};
    check(try_every_parser(seed) == 1);
    std::mt19937 random(1);
    int taken = 0;
    for (int i = 0; i < 1500; ++i) {
      // With no terminator after it, a read past the end shows.
      const std::string text = mutated(seed, random);
      const std::vector<char> exact(text.begin(), text.end());
      taken += try_every_parser({exact.data(), exact.size()});
    }
    check(taken > 100);
    ++seeds;
  }
  check(seeds >= 10);
  return sbaskit::test::failures;
}

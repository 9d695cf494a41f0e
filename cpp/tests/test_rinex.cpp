#include <random>
#include <string>

#include "check.hpp"
#include "formats/writer.hpp"
#include "sbaskit/rinex/observations.hpp"

using namespace sbaskit;
using namespace sbaskit::test;

namespace {

std::string line(std::string content, const char* label) {
  content.resize(60, ' ');
  return content + label + '\n';
}

struct Made {
  std::vector<double> values;
  std::string text;
};

Made make(bool compact) {
  std::mt19937 random(2);
  Made made;
  std::vector<Time> time;
  std::vector<SatId> sat;
  for (int epoch = 0; epoch < 20; ++epoch) {
    for (int number = 1; number < 5; ++number) {
      if (random() % 6 == 0) continue;
      time.push_back(kGpsEpoch + 2000 * kWeek + epoch * 30 * kSecond);
      sat.push_back(sat_id('G', number));
      for (int i = 0; i < 2; ++i)
        made.values.push_back((static_cast<double>(random()) - 2e9) / 1000);
    }
  }
  if (compact) made.text = line("3.0", "CRINEX VERS   / TYPE") + line("", "CRINEX PROG / DATE");
  made.text += line("     3.04           OBSERVATION DATA    G", "RINEX VERSION / TYPE") +
               line("G    2 C1C L1C", "SYS / # / OBS TYPES") + line("", "END OF HEADER") +
               detail::format_observations(time, sat, made.values,
                                           std::vector<std::uint8_t>(made.values.size()), compact);
  return made;
}

// Wherever a download stops, what is read is a true beginning of the data.
void no_cut_gives_a_wrong_value(bool compact) {
  const Made made = make(compact);
  check(parse_observations(made.text).values == made.values);
  for (std::size_t size = 0; size < made.text.size(); ++size) {
    try {
      const Observations read = parse_observations(made.text.substr(0, size));
      for (std::size_t i = 0; i < read.values.size(); ++i) {
        check(read.values[i] == made.values[i] ||
              (std::isnan(read.values[i]) && !read.diagnostics.notes.empty()));
      }
    } catch (const FormatError& error) {
      check(std::string(error.what()).starts_with("line "));
    }
  }
}

void garbled_files_keep_their_shape(bool compact) {
  const Made made = make(compact);
  std::mt19937 random(3);
  const std::string alphabet("0123456789 &->.G\n\0\xff", 19);
  for (int round = 0; round < 3000; ++round) {
    std::string text = made.text;
    for (int i = 0; i < 3; ++i) text[random() % text.size()] = alphabet[random() % alphabet.size()];
    try {
      const Observations read = parse_observations(text);
      check(read.values.size() == read.sat.size() * read.codes.size());
      for (const auto epoch : read.epoch) check(epoch < std::ssize(read.epochs));
    } catch (const FormatError& error) {
      check(std::string(error.what()).starts_with("line "));
    }
  }
}

}  // namespace

int main() {
  for (const bool compact : {false, true}) {
    no_cut_gives_a_wrong_value(compact);
    garbled_files_keep_their_shape(compact);
  }
  return failures > 0;
}

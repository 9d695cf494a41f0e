#include "formats/rtcm/observables.hpp"

#include <bit>
#include <cmath>
#include <limits>
#include <string_view>

#include "base/systems.hpp"

namespace sbaskit::detail::rtcm {
namespace {

constexpr double kMissing = std::numeric_limits<double>::quiet_NaN();
constexpr std::size_t kMostCells = 64;

// The RINEX code of each signal number from 1 to 32.
std::string_view codes_of(char system) {
  switch (system) {
    case 'G':
      return "  1C1P1W      2C2P2W        2S2L2X        5I5Q5X          1S1L1X";
    case 'E':
      return "  1C1A1B1X1Z  6C6A6B6X6Z  7I7Q7X  8I8Q8X  5I5Q5X                ";
    case 'J':
      return "  1C            6S6L6X      2S2L2X        5I5Q5X          1S1L1X";
    default:
      return "  2I2Q2X      6I6Q6X      7I7Q7X          5D5P5X7D        1D1P1X";
  }
}

double cycles_per_m(char system, char band) {
  constexpr double kE6Hz = 1278.75e6, kE5Hz = 1191.795e6;  // which make no delays
  const System* known = find_system(system);
  const Band* own = known == nullptr ? nullptr : known->band(band);
  if (own != nullptr) return own->frequency_hz / constants::kLightMPerS;
  return (band == '6' ? kE6Hz : kE5Hz) / constants::kLightMPerS;
}

// The most negative value stands for none.
double take_optional(Reader& bits, unsigned width, double unit) {
  const std::int64_t value = bits.take_signed(width);
  return value == -power_of_two(width - 1) ? kMissing : unit * static_cast<double>(value);
}

double take_strength(Reader& bits, unsigned width, double unit) {
  const std::uint64_t value = bits.take(width);
  return value == 0 ? kMissing : unit * static_cast<double>(value);
}

// The fields of an MSM come one after the other, each for all its satellites or cells.
Reader take_column(Reader& bits, std::size_t count, unsigned width) {
  const Reader start = bits;
  bits.skip(count * width);
  return start;
}

// The bits of a cell's fields and their units. MSM6 and MSM7 are the fine ones.
struct Resolution {
  unsigned code, phase, lock, strength;
  double code_ms, phase_ms, strength_dbhz;

  [[nodiscard]] std::int64_t lock_ms(std::int64_t indicator) const {
    if (lock == 10) return fine_lock_ms(indicator);
    return indicator == 0 ? 0 : 16 * power_of_two(indicator);
  }
};
constexpr Resolution kCoarse{15, 22, 4, 6, 0x1p-24, 0x1p-29, 1};
constexpr Resolution kFine{20, 24, 10, 10, 0x1p-29, 0x1p-31, 0x1p-4};

std::int64_t legacy_lock_ms(std::uint64_t indicator) {
  // Each 24 steps are twice as long as those before.
  const std::uint64_t doublings = indicator / 24;
  const std::uint64_t seconds = (((indicator % 24) + 24) << doublings) - 24;
  return 1000 * static_cast<std::int64_t>(std::min<std::uint64_t>(seconds, 937));
}

}  // namespace

std::optional<Head> read_head(int type, Reader& bits) {
  Head head;
  if (type >= 1071 && type <= 1137 && type % 10 >= 1 && type % 10 <= 7) {
    head = {std::string_view("GRESJCI")[static_cast<std::size_t>((type - 1070) / 10)], type % 10};
  } else if ((type >= 1001 && type <= 1004) || (type >= 1009 && type <= 1012)) {
    head.system = type <= 1004 ? 'G' : 'R';
  } else {
    return std::nullopt;
  }
  bits.skip(12);
  const auto time = static_cast<Time>(bits.take(head.system == 'R' && head.msm == 0 ? 27 : 30));
  if (head.system != 'R') head.of_week = time * kMillisecond;
  head.more = bits.take(1) != 0;
  if (head.msm == 0) {
    head.count = bits.take(5);
    bits.skip(4);
    return head;
  }
  bits.skip(18);
  head.satellites = bits.take(32) << 32U;
  head.satellites |= bits.take(32);
  head.count = static_cast<std::size_t>(std::popcount(head.satellites));
  return head;
}

bool read_msm(const Head& head, Reader& bits, std::vector<Observable>& out) {
  struct Kind {
    std::array<char, 2> code;
    double cycles_per_m;
  };
  std::array<Kind, 32> kinds{};
  std::size_t signals = 0;
  for (auto mask = static_cast<std::uint32_t>(bits.take(32)); mask != 0;) {
    const auto number = static_cast<unsigned>(std::countl_zero(mask));
    mask ^= 0x80000000U >> number;
    const std::string_view code = codes_of(head.system).substr(2 * std::size_t{number}, 2);
    kinds[signals++] = {{code[0], code[1]}, cycles_per_m(head.system, code[0])};
  }
  if (head.count * signals > kMostCells) return false;
  Reader mask = bits;
  std::size_t cells = 0;
  for (std::size_t i = 0; i < head.count && signals > 0; ++i)
    cells += static_cast<std::size_t>(std::popcount(bits.take(static_cast<unsigned>(signals))));

  const bool has_rates = head.msm % 2 == 1;
  const Resolution& widths = head.msm >= 6 ? kFine : kCoarse;
  Reader wholes = take_column(bits, head.count, has_rates ? 12 : 8);
  Reader fractions = take_column(bits, head.count, 10);
  Reader rough_rates = take_column(bits, head.count, has_rates ? 14 : 0);
  Reader codes = take_column(bits, cells, widths.code);
  Reader phases = take_column(bits, cells, widths.phase);
  Reader locks = take_column(bits, cells, widths.lock);
  Reader halves = take_column(bits, cells, 1);
  Reader strengths = take_column(bits, cells, widths.strength);
  Reader rates = take_column(bits, cells, has_rates ? 15 : 0);
  if (bits.overran()) return false;

  for (std::uint64_t left = head.satellites; left != 0;) {
    const int number = std::countl_zero(left);
    left ^= std::uint64_t{1} << static_cast<unsigned>(63 - number);
    const std::uint64_t whole = wholes.take(8);
    const double rough_ms = (whole == 255 ? kMissing : static_cast<double>(whole)) +
                            (0x1p-10 * static_cast<double>(fractions.take(10)));
    const double rough_rate = has_rates ? take_optional(rough_rates, 14, 1) : kMissing;
    for (const Kind& kind : std::span(kinds).first(signals)) {
      if (mask.take(1) == 0) continue;
      const double code_ms = take_optional(codes, widths.code, widths.code_ms);
      const double phase_ms = take_optional(phases, widths.phase, widths.phase_ms);
      const double rate = has_rates ? rough_rate + take_optional(rates, 15, 1e-4) : kMissing;
      const auto lock = static_cast<std::int64_t>(locks.take(widths.lock));
      const Observable seen{
          {.sat = sat_id(head.system, number + 1),
           .code = kind.code,
           .half_cycle = halves.take(1) != 0,
           .code_m = (rough_ms + code_ms) * kMetresPerMs,
           .phase_cycles = (rough_ms + phase_ms) * kMetresPerMs * kind.cycles_per_m,
           .doppler_hz = -rate * kind.cycles_per_m,
           .cn0_dbhz = take_strength(strengths, widths.strength, widths.strength_dbhz)},
          widths.lock_ms(lock)};
      if (kind.code[0] != ' ') out.push_back(seen);
    }
  }
  return true;
}

bool read_1004(const Head& head, Reader& bits, std::vector<Observable>& out) {
  constexpr double kWrapCycles = 1500;
  if (!bits.has(125 * head.count)) return false;
  for (std::size_t i = 0; i < head.count; ++i) {
    const auto number = static_cast<int>(bits.take(6));
    const char first_mode = bits.take(1) == 0 ? 'C' : 'P';
    double first_m = 0.02 * static_cast<double>(bits.take(24));
    const double first_ahead_m = take_optional(bits, 20, 0.0005);
    const std::int64_t first_lock_ms = legacy_lock_ms(bits.take(7));
    first_m += kMetresPerMs * static_cast<double>(bits.take(8));
    const double first_strength = take_strength(bits, 8, 0.25);
    const char second_mode = std::string_view("XPDW")[bits.take(2)];
    const double second_m = first_m + take_optional(bits, 14, 0.02);
    const double second_ahead_m = take_optional(bits, 20, 0.0005);
    const std::int64_t second_lock_ms = legacy_lock_ms(bits.take(7));
    const double second_strength = take_strength(bits, 8, 0.25);
    if (number < 1 || number > 32) continue;  // the higher ones are of SBAS

    const auto add = [&](std::array<char, 2> code, double code_m, double ahead_m, double strength,
                         std::int64_t lock_ms) {
      const double per_m = cycles_per_m('G', code[0]);
      out.push_back({{sat_id('G', number), code, false, false, code_m, (first_m + ahead_m) * per_m,
                      kMissing, strength},
                     lock_ms,
                     kWrapCycles,
                     first_m * per_m});
    };
    add({'1', first_mode}, first_m, first_ahead_m, first_strength, first_lock_ms);
    if (!std::isnan(second_m) || !std::isnan(second_ahead_m))
      add({'2', second_mode}, second_m, second_ahead_m, second_strength, second_lock_ms);
  }
  return true;
}

}  // namespace sbaskit::detail::rtcm

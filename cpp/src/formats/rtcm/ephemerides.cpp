#include "formats/rtcm/ephemerides.hpp"

#include <cmath>
#include <numbers>

#include "base/systems.hpp"
#include "formats/text.hpp"

namespace sbaskit::detail::rtcm {
namespace {

// A message's fields, as numbers in their units.
struct Fields {
  Ephemeris orbit;
  double number = 0, week = 0, toe_s = 0, health = 0, more_health = 0;
};

// Each layout serves reading and writing. `field` takes a number, its width, its unit, and whether
// it has a sign; or else a width to pass over.
void lay_out_orbit(Fields& f, auto& field, char system) {
  Ephemeris& e = f.orbit;  // NOLINT(misc-const-correctness): reading writes to it
  const bool beidou = system == 'C';
  const unsigned harmonic = beidou ? 18 : 16;
  const double radius = beidou ? 0x1p-6 : 0x1p-5, angle = beidou ? 0x1p-31 : 0x1p-29;
  constexpr double kAngle = std::numbers::pi * 0x1p-31, kRate = std::numbers::pi * 0x1p-43;
  field(e.crs, harmonic, radius, true);
  field(e.delta_n, 16, kRate, true);
  field(e.mean_anomaly, 32, kAngle, true);
  field(e.cuc, harmonic, angle, true);
  field(e.eccentricity, 32, 0x1p-33, false);
  field(e.cus, harmonic, angle, true);
  field(e.sqrt_a, 32, 0x1p-19, false);
  if (system == 'E') {
    field(f.toe_s, 14, 60, false);
  } else {
    field(f.toe_s, beidou ? 17 : 16, beidou ? 8 : 16, false);
  }
  field(e.cic, harmonic, angle, true);
  field(e.node, 32, kAngle, true);
  field(e.cis, harmonic, angle, true);
  field(e.inclination, 32, kAngle, true);
  field(e.crc, harmonic, radius, true);
  field(e.perigee, 32, kAngle, true);
  field(e.node_rate, 24, kRate, true);
}

// Returns the system's letter. What is passed over is the clock, accuracies and issues of data.
char lay_out(int type, Fields& f, auto& field) {
  const auto whole = [&](double& value, unsigned width) { field(value, width, 1, false); };
  const auto inclination_rate = [&] {
    field(f.orbit.inclination_rate, 14, std::numbers::pi * 0x1p-43, true);
  };
  whole(f.number, type == 1044 ? 4 : 6);
  if (type == 1019) {
    whole(f.week, 10);
    field(6);
    inclination_rate();
    field(80);
    lay_out_orbit(f, field, 'G');
    field(f.orbit.tgd_s, 8, 0x1p-31, true);
    whole(f.health, 6);
    field(2);
    return 'G';
  }
  if (type == 1044) {
    field(70);
    lay_out_orbit(f, field, 'J');
    inclination_rate();
    field(2);
    whole(f.week, 10);
    field(4);
    whole(f.health, 6);
    field(f.orbit.tgd_s, 8, 0x1p-31, true);
    return 'J';
  }
  if (type == 1042) {
    whole(f.week, 13);
    field(4);
    inclination_rate();
    field(84);
    lay_out_orbit(f, field, 'C');
    field(f.orbit.tgd_s, 10, 1e-10, true);
    field(10);
    whole(f.health, 1);
    return 'C';
  }
  whole(f.week, 12);
  field(18);
  inclination_rate();
  field(72);
  lay_out_orbit(f, field, 'E');
  field(f.orbit.tgd_s, 10, 0x1p-32, true);
  if (type == 1046) {
    field(10);
    whole(f.more_health, 3);
  }
  whole(f.health, 3);
  return 'E';
}

struct Reading {
  void operator()(unsigned width) { bits.skip(width); }
  void operator()(double& value, unsigned width, double unit, bool has_sign) {
    value = unit * (has_sign ? static_cast<double>(bits.take_signed(width))
                             : static_cast<double>(bits.take(width)));
  }

  Reader bits;
};

struct Writing {
  void operator()(unsigned width) {
    for (unsigned i = 0; i < width; ++i) bits.put(0, 1);
  }
  // An angle past half a turn wraps by itself.
  void operator()(double value, unsigned width, double unit, bool /*has_sign*/) {
    bits.put(std::isnan(value) ? 0 : std::llround(value / unit), width);
  }

  Writer bits;
};

}  // namespace

bool is_ephemeris(int type) {
  return type == 1019 || type == 1042 || (type >= 1044 && type <= 1046);
}

std::optional<Ephemeris> read_ephemeris(int type, Reader bits, Time latest) {
  constexpr Time kCycle = 1024 * kWeek, kClockError = 52 * kWeek;
  Fields f;
  Reading reading{bits};
  const char system = lay_out(type, f, reading);
  if (reading.bits.overran() || f.number == 0 || f.week > 8000 || f.toe_s >= to_seconds(kWeek) ||
      !is_possible_orbit(f.orbit.sqrt_a, f.orbit.eccentricity))
    return std::nullopt;
  Time toe = kGpsEpoch + (std::llround(f.week) * kWeek) + (std::llround(f.toe_s) * kSecond);
  if (system == 'C') {
    toe = to_gps_time(toe + (1356 * kWeek), "BDT").value_or(toe);
  } else if (system == 'E') {
    toe += kCycle;
  } else {
    toe += std::max<Time>((latest + kClockError - toe) / kCycle, 0) * kCycle;
  }
  f.orbit.sat = sat_id(system, static_cast<int>(f.number));
  f.orbit.toe = toe;
  f.orbit.healthy = is_healthy(system, f.health + f.more_health);
  return f.orbit;
}

void write_gps_ephemeris(const Ephemeris& ephemeris, std::vector<std::uint8_t>& stream) {
  const Time since = ephemeris.toe - kGpsEpoch;
  const Time week = since / kWeek;
  Fields f{ephemeris, static_cast<double>(ephemeris.sat % 100), static_cast<double>(week),
           to_seconds(since % kWeek), ephemeris.healthy ? 0.0 : 63.0};
  Writing writing{Writer(1019)};
  lay_out(1019, f, writing);
  std::move(writing.bits).append_to(stream);
}

}  // namespace sbaskit::detail::rtcm

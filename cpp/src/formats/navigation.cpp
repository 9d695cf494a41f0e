#include <array>
#include <cmath>

#include "base/systems.hpp"
#include "formats/text.hpp"
#include "sbaskit/rinex/orbit_files.hpp"

namespace sbaskit {
namespace detail {
namespace {

constexpr std::size_t kNumberWidth = 19;

// The messages of RINEX 4 that have the layout of the earlier versions.
bool is_legacy(std::string_view message) {
  return message == "LNAV" || message == "INAV" || message == "FNAV" || message == "D1" ||
         message == "D2";
}

class NavigationReader {
 public:
  NavigationReader(std::string_view text, std::string_view systems)
      : lines_(text), systems_(systems) {}

  OrbitFile read() && {
    read_header();
    std::optional<FormatError> first_error;
    while (!lines_.done()) {
      const Lines start = lines_;
      try {
        read_next();
      } catch (const FormatError& error) {
        if (!first_error) first_error = error;
        report(out_.diagnostics.damage, std::string(error.what()) + "; the record is left out");
        lines_ = start;
        lines_.next_unchecked();
        skipping_ = true;
      }
    }
    if (first_error && out_.records_by_system.empty()) throw FormatError(*first_error);
    return std::move(out_);
  }

 private:
  void read_header() {
    if (lines_.done()) throw FormatError(1, "the file is empty");
    std::string_view line = first_line(lines_, is_rinex_start);
    if (!has_label(line, "RINEX VERSION / TYPE")) {
      lines_.fail("not a RINEX file: it does not begin with RINEX VERSION / TYPE");
    }
    version_ = to_real(columns(line, 0, 9)).value_or(0);
    if (version_ < 2 || version_ >= 5) {
      lines_.reject("RINEX versions 2, 3 and 4 can be read, not", columns(line, 0, 9));
    }
    // RINEX 2 has one file type per system.
    const std::size_t type = std::string_view("NGHEJC").find(column(line, 20));
    if (type == std::string_view::npos) {
      lines_.reject("not a navigation file; its type is", columns(line, 20, 20));
    }
    file_system_ = std::string_view("GRSEJC")[type];
    indent_ = version_ < 3 ? 3 : 4;
    while (!has_label(line, "END OF HEADER")) {
      if (lines_.done()) lines_.fail("the file is cut off before END OF HEADER");
      line = lines_.next_unchecked();
    }
  }

  static bool continues(std::string_view line) { return is_blank(columns(line, 0, 3)); }

  [[nodiscard]] bool is_wanted(char system) const {
    return std::string_view("GEJC").find(system) != std::string_view::npos &&
           systems_.find(system) != std::string_view::npos;
  }

  void read_next() {
    std::string_view line = lines_.next();
    if (is_blank(line)) return;
    if (version_ >= 4 ? !line.starts_with('>') : continues(line)) {
      if (!skipping_) lines_.reject("expected the start of a record, found", line);
      return;
    }
    skipping_ = true;
    bool legacy = true;
    if (version_ >= 4) {
      if (columns(line, 2, 3) != "EPH") return;
      legacy = is_legacy(trim(columns(line, 10, 4)));
      line = lines_.next();
    }
    // RINEX 2 gives only the number, though its QZSS extension adds the letter.
    const bool lettered = version_ >= 3 || is_upper(line[0]);
    const auto sat =
        lettered ? to_sat(line) : to_sat(std::string{file_system_, line[0], column(line, 1)});
    if (!sat) lines_.reject("expected a satellite, found", line);
    if (legacy && is_wanted(sat_system(*sat))) {
      out_.ephemerides.push_back(read_ephemeris(*sat, line));
      skipping_ = false;
    }
    ++out_.records_by_system[sat_system(*sat)];
  }

  // The next line's four numbers. Those that are not `needed` ('+') are NaN if they are unreadable.
  std::array<double, 4> read_line(std::string_view needed = "++++") {
    const std::string_view line = lines_.next();
    if (!continues(line)) lines_.fail("the record before has too few lines");
    std::array<double, 4> numbers{};
    for (std::size_t i = 0; i < numbers.size(); ++i) {
      const std::string_view field = columns(line, indent_ + (kNumberWidth * i), kNumberWidth);
      numbers[i] = field.size() < kNumberWidth ? NAN : to_real(field).value_or(NAN);
      if (needed[i] == '+' && std::isnan(numbers[i]))
        lines_.reject("an orbit parameter is not a number", field);
    }
    return numbers;
  }

  // Writers disagree on the week number, so take the week that puts it nearest the clock epoch.
  static Time near(Time toc, double of_week_s, SatId sat) {
    Time time = toc - ((toc - kGpsEpoch) % kWeek) + (std::llround(of_week_s * 1e9) % kWeek);
    while (time - toc > kWeek / 2) time -= kWeek;
    while (toc - time > kWeek / 2) time += kWeek;
    return to_gps_time(time, sat_system(sat) == 'C' ? "BDT" : "GPS").value_or(time);
  }

  Ephemeris read_ephemeris(SatId sat, std::string_view line) {
    const auto toc = to_time(columns(line, indent_, kNumberWidth));
    if (!toc) lines_.reject("unreadable date", columns(line, indent_, kNumberWidth));
    const auto [iode, crs, delta_n, mean_anomaly] = read_line("-+++");
    const auto [cuc, eccentricity, cus, sqrt_a] = read_line();
    if (!is_possible_orbit(sqrt_a, eccentricity)) {
      lines_.fail("the orbit's size or eccentricity is impossible");
    }
    const auto [toe_of_week, cic, node, cis] = read_line();
    if (toe_of_week < 0 || toe_of_week > 604'800)
      lines_.fail("the time of ephemeris is impossible");
    const auto [inclination, crc, perigee, node_rate] = read_line();
    const double inclination_rate = read_line("+---")[0];
    const auto [accuracy, health, tgd_s, iodc] = read_line("-+--");
    const double sent_s = read_line("----")[0];
    return {.sat = sat,
            .toe = near(*toc, toe_of_week, sat),
            .sqrt_a = sqrt_a,
            .eccentricity = eccentricity,
            .mean_anomaly = mean_anomaly,
            .delta_n = delta_n,
            .perigee = perigee,
            .node = node,
            .node_rate = node_rate,
            .inclination = inclination,
            .inclination_rate = inclination_rate,
            .cuc = cuc,
            .cus = cus,
            .crc = crc,
            .crs = crs,
            .cic = cic,
            .cis = cis,
            .tgd_s = tgd_s,
            .healthy = is_healthy(sat_system(sat), health),
            .sent = std::abs(sent_s) < 2 * 604'800 ? near(*toc, sent_s, sat) : Ephemeris().sent};
  }

  Lines lines_;
  std::string_view systems_;
  OrbitFile out_;
  double version_ = 0;
  char file_system_ = 'G';
  std::size_t indent_ = 0;
  bool skipping_ = false;  // inside a record that is not decoded
};

}  // namespace
}  // namespace detail

OrbitFile parse_navigation(std::string_view text, std::string_view systems) {
  return detail::NavigationReader(text, systems).read();
}

}  // namespace sbaskit

#include "formats/text.hpp"
#include "sbaskit/rinex/orbit_files.hpp"

namespace sbaskit {
namespace detail {
namespace {

void read_position(const Lines& lines, std::string_view line, Time time, OrbitFile& out) {
  const auto sat = to_sat(columns(line, 1, 3));
  if (!sat) lines.reject("expected a satellite, found", columns(line, 1, 3));
  Eigen::Vector3d position_m;
  for (std::size_t axis = 0; axis < 3; ++axis) {
    const std::string_view field = columns(line, 4 + (14 * axis), 14);
    const auto km = to_real(field);
    if (!km || field.size() < 14) lines.reject("a coordinate is not a number", field);
    position_m[static_cast<Eigen::Index>(axis)] = 1000 * *km;
  }
  ++out.records_by_system[sat_system(*sat)];
  // Zero is how the format says "unknown".
  if (!position_m.isZero(0)) out.samples.push_back({*sat, time, position_m});
}

// Reads up to the first epoch, and returns the time system.
std::string read_header(Lines& lines) {
  std::string_view line = first_line(lines, [](std::string_view each) {
    return each.starts_with('#') && to_int(columns(each, 3, 4)) > 1900 && column(each, 7) == ' ';
  });
  if (!line.starts_with('#')) throw FormatError(1, "not an SP3 file: it does not begin with '#'");
  std::string system;
  while (!lines.done()) {
    Lines ahead = lines;
    line = ahead.next_unchecked();
    if (line.starts_with('*')) return system.empty() || system == "ccc" ? "GPS" : system;
    lines = ahead;
    if (line.starts_with("%c") && system.empty()) {
      system = trim(columns(line, 9, 3));
      if (!system.empty() && system != "ccc" && !to_gps_time(0, system)) {
        lines.reject("unknown time system", system);
      }
    }
  }
  lines.fail("the file is cut off before its first epoch");
}

OrbitFile read_sp3(Lines lines) {
  const std::string system = read_header(lines);
  OrbitFile out;
  std::optional<FormatError> first_error;
  Time time = 0;  // none yet
  bool closed = false;
  while (!lines.done()) {
    bool epoch_in_doubt = true;
    try {
      const std::string_view line = lines.next();
      if (is_blank(line)) continue;
      closed = line.starts_with("EOF");
      if (line.starts_with('*')) {
        const auto stamp = to_time(columns(line, 1, 31));
        if (!stamp) lines.reject("unreadable date", line);
        time = to_gps_time(*stamp, system).value_or(0);
      } else if (line.starts_with('P')) {
        epoch_in_doubt = false;
        if (time != 0) read_position(lines, line, time, out);
      } else if (std::string_view("VE#+%/").find(line[0]) == std::string_view::npos) {
        lines.reject("not an SP3 record", line);
      }
    } catch (const FormatError& error) {
      if (!first_error) first_error = error;
      if (epoch_in_doubt) time = 0;
      report(out.diagnostics.damage,
             std::string(error.what()) + (epoch_in_doubt ? "; the rest of the epoch is left out"
                                                         : "; the record is left out"));
    }
  }
  if (first_error && out.samples.empty()) throw FormatError(*first_error);
  if (!closed && !first_error) {
    report(out.diagnostics.damage, lines.here("the file is cut off: it has no EOF line"));
  }
  return out;
}

}  // namespace
}  // namespace detail

OrbitFile parse_sp3(std::string_view text) { return detail::read_sp3(detail::Lines(text)); }

}  // namespace sbaskit

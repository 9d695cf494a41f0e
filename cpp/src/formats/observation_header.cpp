#include "formats/observation_header.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace sbaskit::detail {
namespace {

// Real files have under 100. A limit keeps a bad header from multiplying the memory of a record.
constexpr std::size_t kMostObservables = 256;
constexpr std::size_t kMostColumns = 512;
// Real files have at most three values, blank ones included, for each byte of their text.
constexpr std::size_t kMostValuesPerByte = 16;
constexpr std::size_t kSpareValues = std::size_t{1} << 22U;

std::vector<std::string> words(std::string_view text) {
  std::vector<std::string> found;
  for (text = trim(text); !text.empty(); text = trim(columns(text, found.back().size()))) {
    found.emplace_back(text.substr(0, text.find(' ')));
  }
  return found;
}

std::string single_spaced(std::string_view text) {
  std::string joined;
  for (const std::string& word : words(text)) joined += (joined.empty() ? "" : " ") + word;
  return in_capitals(joined);
}

bool is_code(const std::string& code) {
  return code.size() >= 2 && code.size() <= 3 && is_upper(code[0]) &&
         std::ranges::all_of(
             code, [](char c) { return is_upper(c) || is_digit(c) || (c >= 'a' && c <= 'z'); });
}

template <class T>
void widen(std::vector<T>& table, std::size_t from, std::size_t to, std::size_t rows, T fill) {
  std::vector<T> wider(rows * to, fill);
  for (std::size_t row = 0; row < rows; ++row) {
    std::copy_n(table.data() + (row * from), from, wider.data() + (row * to));
  }
  table = std::move(wider);
}

}  // namespace

void ObservationHeader::read_version(Lines& lines) {
  if (lines.done()) throw FormatError(1, "the file is empty");
  std::string_view line = first_line(lines, is_rinex_start);
  out_.compact = has_label(line, "CRINEX VERS   / TYPE");
  double compact_version = 0;
  if (out_.compact) {
    compact_version = std::floor(to_real(columns(line, 0, 9)).value_or(0));
    if (compact_version != 1 && compact_version != 3) {
      lines.reject("Hatanaka versions 1 and 3 can be read, not", columns(line, 0, 9));
    }
    lines.next();
    line = lines.next();
  }
  if (!has_label(line, "RINEX VERSION / TYPE")) {
    lines.fail("not a RINEX file: it does not begin with RINEX VERSION / TYPE");
  }
  out_.version = to_real(columns(line, 0, 9)).value_or(0);
  if (out_.version < 2 || out_.version >= 5) {
    lines.reject("RINEX versions 2, 3 and 4 can be read, not", columns(line, 0, 9));
  }
  if (column(line, 20) != 'O' && column(line, 20) != 'o') {
    lines.reject("not an observation file; its type is", columns(line, 20, 20));
  }
  if (out_.compact && (compact_version == 1) != rinex2()) {
    lines.fail("the Hatanaka version does not fit the RINEX version");
  }
  // A file of one system is in that system's time unless it says otherwise.
  const char system = column(line, 40);
  time_system_ = "GPS";
  if (system == 'R') time_system_ = "GLO";
  if (system == 'C') time_system_ = "BDT";
}

void ObservationHeader::read(Lines& lines) {
  for (char system = 'A'; system <= 'Z'; ++system) {
    selected_[slot(system)] = systems_.find(system) != std::string::npos;
  }
  scales_.clear();
  text_bytes_ = std::max(text_bytes_, lines.bytes_left());
  read_version(lines);
  while (true) {
    if (lines.done()) lines.fail("the file is cut off before END OF HEADER");
    const std::string_view line = lines.next_unchecked();
    if (has_label(line, "END OF HEADER")) break;
    read_record(lines, line);
  }
  if (declared_.empty()) lines.fail("the header lists no observation types");
  apply_declarations(lines);
}

void ObservationHeader::read_event(Lines& lines, int count) {
  for (int i = 0; i < count; ++i) read_record(lines, lines.next());
  if (rescaled_ || !declared_.empty()) apply_declarations(lines);
}

void ObservationHeader::check_room(const Lines& lines) const {
  const std::size_t room = kSpareValues + (kMostValuesPerByte * (text_bytes_ - lines.bytes_left()));
  if (out_.codes.size() > kMostColumns) {
    throw LimitError(lines.number(), "over the limit of 512 different observation types");
  }
  if (out_.sat.size() * out_.codes.size() > room) {
    throw LimitError(lines.number(), "over the limit of 16 values a byte; the records are blank");
  }
}

Time ObservationHeader::gps_time(Time time) const {
  return to_gps_time(time, time_system_).value_or(time);
}

Equipment& ObservationHeader::equipment() {
  std::vector<Equipment>& all = out_.equipment;
  if (all.empty() || all.back().first_epoch != out_.epochs.size()) {
    all.push_back(all.empty() ? Equipment() : all.back());
    all.back().first_epoch = out_.epochs.size();
  }
  return all.back();
}

void ObservationHeader::read_record(const Lines& lines, std::string_view line) {
  if (has_label(line, rinex2() ? "# / TYPES OF OBSERV" : "SYS / # / OBS TYPES")) {
    read_types(lines, line);
  } else if (has_label(line, rinex2() ? "OBS SCALE FACTOR" : "SYS / SCALE FACTOR")) {
    read_scale(lines, line);
  } else if (has_label(line, "APPROX POSITION XYZ")) {
    read_position(lines, line);
  } else if (has_label(line, "MARKER NAME")) {
    const std::string name(trim(line.substr(0, line.rfind("MARKER NAME"))));
    if (out_.epochs.empty()) {
      out_.marker = name;
    } else if (name != out_.marker) {
      report(out_.diagnostics.notes,
             lines.here("the marker name changes; the file still counts as one station"));
    }
  } else if (has_label(line, "REC # / TYPE / VERS")) {
    out_.receiver = trim(columns(line, 20, 20));
    equipment().receiver_type = in_capitals(out_.receiver);
    equipment().receiver = single_spaced(columns(line, 0, 60));
  } else if (has_label(line, "ANT # / TYPE")) {
    equipment().antenna = single_spaced(columns(line, 0, 40));
  } else if (has_label(line, "SYS / DCBS APPLIED")) {
    const std::string how = single_spaced(columns(line, 1, 59));
    if (is_upper(line[0]) && !how.empty() && how != "NONE") out_.biases_applied[line[0]] = how;
  } else if (has_label(line, "COMMENT") || has_label(line, "PGM / RUN BY / DATE")) {
    if (in_capitals(line).find("CC2NONCC") != std::string::npos)
      out_.biases_applied.try_emplace('G', "CC2NONCC");
  } else if (has_label(line, "TIME OF FIRST OBS")) {
    const std::string_view system = trim(columns(line, 44, 16));
    if (system.empty()) return;
    if (!to_gps_time(0, system)) lines.reject("unknown time system", system);
    time_system_ = system;
  }
}

void ObservationHeader::read_types(const Lines& lines, std::string_view line) {
  if (!is_blank(columns(line, 0, 6))) {
    declaring_ = rinex2() ? 'G' : line[0];
    const auto count = to_int(columns(line, 1, 5));
    if (!count || !is_upper(declaring_)) {
      declaring_ = ' ';
      lines.reject("unreadable list of observation types", line);
    }
    declared_[declaring_] = {.codes = {}, .count = *count, .line = lines.number()};
  }
  if (declaring_ == ' ') lines.fail("a list of observation types begins without its count");
  std::vector<std::string>& codes = declared_[declaring_].codes;
  for (std::string& code : words(columns(line, 6, 54))) {
    if (!is_code(code)) lines.reject("not an observation type", code);
    // RINEX 3.02 put BeiDou B1I in band 1, which later versions gave to B1C.
    if (declaring_ == 'C' && out_.version < 3.035 && code[1] == '1') code[1] = '2';
    codes.push_back(std::move(code));
  }
  if (codes.size() > kMostObservables)
    throw LimitError(lines.number(), "over the limit of 256 observation types");
}

void ObservationHeader::read_scale(const Lines& lines, std::string_view line) {
  if (!is_blank(columns(line, 0, 6)) || scales_.empty()) {
    const int factor = to_int(columns(line, 1, 5)).value_or(0);
    if (factor < 1) lines.reject("unreadable scale factor", line);
    scales_.push_back({.system = line[0], .factor = factor, .codes = {}});
  }
  for (std::string& code : words(rinex2() ? columns(line, 12, 48) : columns(line, 10, 50))) {
    scales_.back().codes.push_back(std::move(code));
  }
  if (std::max(scales_.size(), scales_.back().codes.size()) > kMostObservables) {
    throw LimitError(lines.number(), "over the limit of 256 scale factors");
  }
  rescaled_ = true;
}

void ObservationHeader::read_position(const Lines& lines, std::string_view line) {
  Eigen::Vector3d position = Eigen::Vector3d::Zero();
  // Most writers keep the columns; some only separate the numbers.
  const std::vector<std::string> loose = words(columns(line, 0, 60));
  for (std::size_t axis = 0; axis < 3 && !loose.empty(); ++axis) {
    const auto value = to_real(loose.size() == 3 ? loose[axis] : columns(line, 14 * axis, 14));
    if (!value) {
      report(out_.diagnostics.notes, lines.here("the position is unreadable"));
      position.setZero();
      break;
    }
    position[static_cast<Eigen::Index>(axis)] = *value;
  }
  if (out_.occupations.empty() || out_.occupations.back().position_m != position) {
    out_.occupations.push_back({out_.epochs.size(), position});
  }
}

void ObservationHeader::apply_declarations(const Lines& lines) {
  for (const auto& [system, declaration] : declared_) {
    if (declaration.count != std::ssize(declaration.codes)) {
      // Records with more values than the list has names are refused when they are met.
      report(out_.diagnostics.notes,
             FormatError(declaration.line,
                         "the header counts " + std::to_string(declaration.count) +
                             " observation types but lists " +
                             std::to_string(declaration.codes.size()) + "; the list is used")
                 .what());
    }
    if (rinex2()) {
      for (ObservableList& list : lists_) list.codes = declaration.codes;
    } else {
      lists_[slot(system)].codes = declaration.codes;
    }
  }
  declared_.clear();
  declaring_ = ' ';
  rescaled_ = false;

  const std::size_t before = out_.codes.size();
  for (char system = 'A'; system <= 'Z'; ++system) {
    if (selected(system)) assign_columns(system);
  }
  const std::size_t after = out_.codes.size();
  if (after != before) {
    check_room(lines);
    widen(out_.values, before, after, out_.sat.size(), std::numeric_limits<double>::quiet_NaN());
    widen(out_.lli, before, after, out_.sat.size(), std::uint8_t{0});
  }
}

void ObservationHeader::assign_columns(char system) {
  ObservableList& list = lists_[slot(system)];
  list.columns.clear();
  list.divisors.clear();
  for (const std::string& code : list.codes) {
    const auto at =
        static_cast<std::size_t>(std::ranges::find(out_.codes, code) - out_.codes.begin());
    if (at == out_.codes.size()) out_.codes.push_back(code);
    list.columns.push_back(at);
    int factor = 1;
    for (const Scale& scale : scales_) {
      if ((rinex2() || scale.system == system) &&
          (scale.codes.empty() || std::ranges::count(scale.codes, code) > 0)) {
        factor = scale.factor;
      }
    }
    list.divisors.push_back(1000.0 * factor);
  }
}

}  // namespace sbaskit::detail

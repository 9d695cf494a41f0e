#include "sbaskit/formats/bias_files.hpp"

#include <algorithm>
#include <chrono>
#include <map>
#include <set>

#include "base/systems.hpp"
#include "formats/text.hpp"
#include "sbaskit/rinex/observations.hpp"

namespace sbaskit {
namespace detail {

namespace {

constexpr Time kDay = 86'400 * kSecond;
constexpr const char* kMoved = "the fields are not in their columns; the spacing has been changed";
constexpr auto kNowhere = std::string_view::npos;

struct BadLine : std::runtime_error {
  using std::runtime_error::runtime_error;
};

double number(std::string_view field) {
  const auto value = to_real(field);
  if (!value) throw BadLine(quoted_field(field) + " is not a number");
  return *value;
}

int whole_number(std::string_view field, int least, int most) {
  const auto value = to_int(field);
  if (!value || *value < least || *value > most)
    throw BadLine(quoted_field(field) + " does not fit a date");
  return *value;
}

// Years beyond these stand for an open end, and would not fit a Time.
int year_of(std::string_view field) {
  const int year = whole_number(field, 0, 9999);
  if (trim(field).size() == 4) return std::clamp(year, 1900, 2200);
  return std::min(year + (year < 80 ? 2000 : 1900), 2200);
}

Time day_of_year(std::string_view year, std::string_view day) {
  return midnight(year_of(year), 1, 1) + ((whole_number(day, 0, 999) - 1) * kDay);
}

std::string_view after(std::string_view line, std::string_view word) {
  const std::size_t at = line.find(word);
  return at == kNowhere ? std::string_view() : line.substr(at + word.size());
}

BiasRecord owned_by(std::string_view sat, std::string_view station) {
  const char system = column(sat, 0) == ' ' ? 'G' : sat[0];
  if (const std::string_view name = trim(station); !name.empty()) {
    return {.kind = BiasKind::kReceiver,
            .id = in_capitals(name.substr(0, name.find(' '))),
            .system = system};
  }
  const auto name = tidy_sat_name(system + std::string(columns(sat, 1)));
  if (!name) throw BadLine(quoted_field(sat) + " is not a satellite");
  return {.id = *name, .system = system};
}

// Turns lines into biases one at a time.
struct BiasReader {
  [[nodiscard]] BiasRecord dated(BiasRecord record, std::string_view value,
                                 std::string_view sigma) const {
    record.dcb_ns = number(value);
    record.sigma_ns = number(sigma);
    record.start = start;
    record.end = end;
    return record;
  }

  Time start = BiasRecord().start, end = BiasRecord().end;
  bool closed = false;
  bool in_rows = false;
};

struct DcbReader : BiasReader {
  static constexpr std::string_view kClosing{};

  std::optional<BiasRecord> read(std::string_view line) {
    if (read_title(line)) {
      in_rows = false;  // it may be that of a file joined on
    } else if (line.starts_with("***")) {
      in_rows = true;
    } else if (trim(line).starts_with("***")) {
      throw BadLine(kMoved);
    } else if (in_rows && !first.empty() && !is_blank(line)) {
      return read_row(line);
    }
    return std::nullopt;
  }

  bool read_title(std::string_view line) {
    if (const auto year = after(line, "YEAR "); columns(year, 4).starts_with(", MONTH ")) {
      const int month = whole_number(columns(year, 12, 2), 1, 12);
      start = midnight(year_of(year.substr(0, 4)), month, 1);
      end = midnight(year_of(year.substr(0, 4)) + (month / 12), (month % 12) + 1, 1);
    } else if (auto day = after(line, "ENDING D"); day.find(", ") != kNowhere) {
      if (day.starts_with("AY ")) day.remove_prefix(3);
      const Time last = day_of_year(after(day, ", ").substr(0, 4), day.substr(0, day.find(',')));
      start = last - (30 * kDay);
      end = last + kDay;
    } else if (const auto pair = after(line, "DIFFERENTIAL (");
               column(pair, 2) == '-' && column(pair, 5) == ')') {
      first = rinex3_gps_code(pair.substr(0, 2));
      second = rinex3_gps_code(pair.substr(3, 2));
    } else {
      return false;
    }
    return true;
  }

  [[nodiscard]] BiasRecord read_row(std::string_view line) const {
    if (line.find_last_not_of(' ') < 46)
      throw BadLine("the line is cut short, or has lost its spacing");
    // An indented system letter would let any system pass for GPS.
    const std::string_view lead = line.substr(0, 6);
    if (const std::size_t at = lead.find_first_not_of(" \t"); at > 0 && at != kNowhere) {
      const std::string_view word = lead.substr(at, lead.find(' ', at) - at);
      if (is_upper(word[0]) && at + word.size() < lead.size() && (word.size() == 1 || to_sat(word)))
        throw BadLine(kMoved);
    }
    BiasRecord record = dated(owned_by(line.substr(0, 3), line.substr(6, 16)), line.substr(22, 13),
                              line.substr(35, 12));
    record.first = first;
    record.second = second;
    return record;
  }

  std::string first, second;
};

struct IonexReader : BiasReader {
  static constexpr std::string_view kClosing = "END OF HEADER";

  std::optional<BiasRecord> read(std::string_view line) {
    const std::string_view label = trim(columns(line, 60));
    closed = line.find(kClosing) != kNowhere;
    if (label == "EPOCH OF FIRST MAP") {
      start = midnight(year_of(line.substr(0, 6)), whole_number(line.substr(6, 6), 1, 12),
                       whole_number(line.substr(12, 6), 1, 31));
      end = start + kDay;
    }
    if (label == "START OF AUX DATA") {
      block = pair_in(after(line, "["));
      named.clear();
    }
    if (const auto owner = trim(after(line, "Reference observables for")); !owner.empty()) {
      // Such as "GPS    : C1W-C2W", or "ALIC 50137M001 (G): C1C-C2W".
      const std::string_view system = after(owner, "(");
      named[system.empty() ? in_capitals(owner.substr(0, 3))
                           : in_capitals(owner.substr(0, 4)) + system[0]] =
          pair_in(after(owner, ":"));
    }
    const bool of_station = label == "STATION / BIAS / RMS";
    if (!of_station && label != "PRN / BIAS / RMS") return std::nullopt;
    const std::size_t at = of_station ? 26 : 6;
    BiasRecord record = dated(owned_by(line.substr(3, 3), line.substr(6, of_station ? 4 : 0)),
                              line.substr(at, 10), line.substr(at + 10, 10));
    const auto own =
        named.find(of_station ? record.id + record.system : system_word(record.system));
    const std::optional<Codes> codes = own != named.end() ? own->second : block;
    if (!codes && own != named.end()) throw BadLine("its reference observables are unreadable");
    std::tie(record.first, record.second) = codes.value_or(Codes("C1W", "C2W"));
    return record;
  }

  using Codes = std::pair<std::string, std::string>;

  // From text that begins like "P1-C1]" or "C1C-C2W".
  static std::optional<Codes> pair_in(std::string_view text) {
    text = trim(text);
    text = text.substr(0, text.find_first_of(" ]"));
    const std::size_t dash = text.find('-');
    if (dash < 2 || dash > 3 || text.size() != (2 * dash) + 1) return std::nullopt;
    return Codes(rinex3_gps_code(text.substr(0, dash)), rinex3_gps_code(text.substr(dash + 1)));
  }

  static std::string system_word(char system) {
    const System* own = find_system(system);
    return own == nullptr ? "" : in_capitals(own->name.substr(0, 3));
  }

  std::optional<Codes> block;  // those that the title of this block of biases names
  std::map<std::string, std::optional<Codes>> named;
};

struct SinexReader : BiasReader {
  static constexpr std::string_view kClosing = "-BIAS/SOLUTION";

  std::optional<BiasRecord> read(std::string_view line) {
    const std::string_view text = columns(line, line.find_first_not_of(" \t"));
    if (line.find("BIAS/SOLUTION") != kNowhere && (text[0] == '+' || text[0] == '-')) {
      closed = line.find(kClosing) != kNowhere;
      in_rows = !closed;
    }
    const std::string_view type = text.substr(0, text.find_first_of(" \t"));
    if (closed || text.size() < 4 || (type != "DSB" && type != "OSB" && type != "DCB"))
      return std::nullopt;
    if (line[0] != ' ' || text.size() + 1 != line.size() || column(line, 4) != ' ' ||
        column(line, 24) != ' ' || !is_upper(column(line, 25)) || !is_digit(column(line, 26))) {
      if (in_rows) throw BadLine(line.size() > 27 ? kMoved : "the line is cut short");
      return std::nullopt;
    }
    // Phase biases, and those of one receiver to one satellite, are not of use here.
    if (line[25] != 'C' || (!is_blank(line.substr(15, 9)) && !is_blank(line.substr(12, 2))))
      return std::nullopt;
    return read_row(line);
  }

  static Time time_of(std::string_view field, Time open) {
    if (field.find_first_not_of("0: ") == kNowhere) return open;
    const std::string_view day = after(field, ":");
    return day_of_year(field.substr(0, field.find(':')), day.substr(0, day.find(':'))) +
           (day.find(':') == kNowhere ? 0 : whole_number(after(day, ":"), 0, 99'999) * kSecond);
  }

  static BiasRecord read_row(std::string_view line) {
    if (trim(columns(line, 65, 4)) != "ns")
      throw BadLine("the unit is " + quoted_field(columns(line, 65, 4)) + ", not ns");
    if (line.find_last_not_of(' ') < 90) throw BadLine("the line is cut short");
    if (line[90] != ' ' && column(line, 91) != ' ') throw BadLine(kMoved);
    BiasRecord record = owned_by(line.substr(11, 3), line.substr(15, 9));
    record.id = station_name(record.id);
    record.first = trim(line.substr(25, 4));
    record.second = is_blank(line.substr(30, 4)) ? "datum" : trim(line.substr(30, 4));
    record.start = time_of(line.substr(35, 14), record.start);
    record.end = time_of(line.substr(50, 14), record.end);
    record.sigma_ns = is_blank(columns(line, 91, 13)) ? 0 : number(columns(line, 91, 13));
    record.dcb_ns = number(line.substr(70, 21));
    return record;
  }
};

// Text copied from a web page keeps its columns once each of these is one byte again.
std::string in_single_bytes(std::string_view text) {
  std::string out;
  out.reserve(text.size());
  while (!text.empty()) {
    const bool space = text.starts_with("\xC2\xA0");
    const bool minus = text.starts_with("\xE2\x88\x92");
    out += minus ? '-' : text[0];
    if (space || text[0] == '\xA0') out.back() = ' ';
    text.remove_prefix(1 + static_cast<std::size_t>(space) + (2 * static_cast<std::size_t>(minus)));
  }
  return out;
}

// A clock product sets one signal on each band to zero. It says nothing across bands.
void separate_false_zeros(std::vector<BiasRecord>& records) {
  std::map<std::pair<char, std::string>, bool> is_zero;
  for (const BiasRecord& record : records) {
    if (record.kind != BiasKind::kSatellite || record.second != "datum") continue;
    bool& zero = is_zero.try_emplace({record.system, record.first}, true).first->second;
    zero = zero && record.dcb_ns == 0;
  }
  std::map<char, std::set<char>> bands;
  for (const auto& [signal, zero] : is_zero) {
    if (zero) bands[signal.first].insert(signal.second[1]);
  }
  for (BiasRecord& record : records) {
    if (record.second == "datum" && bands[record.system].size() > 1)
      record.second += record.first[1];
  }
}

template <class Format>
BiasFile parse(std::string_view original, bool only_header = false) {
  const std::string text = in_single_bytes(original);
  Lines lines(text);
  Format reader;
  BiasFile file;
  std::optional<FormatError> first_error;
  const auto lose = [&](std::size_t line, const std::string& cause) {
    if (!first_error) first_error.emplace(line, cause);
    report(file.diagnostics.damage, FormatError(line, cause).what());
  };
  while (!lines.done() && !(only_header && reader.closed)) {
    try {
      auto record = reader.read(lines.next_unchecked());
      // Where a file is cut off, its last number may have lost digits.
      if (record && (Format::kClosing.empty() || !lines.unterminated()))
        file.records.push_back(std::move(*record));
    } catch (const BadLine& error) {
      lose(lines.number(), error.what());
    }
  }
  file.closed = reader.closed;
  if (!Format::kClosing.empty() && !reader.closed) {
    lose(lines.number() + (lines.unterminated() ? 0 : 1),
         "the file is cut off before " + std::string(Format::kClosing));
  }
  if (first_error && file.records.empty()) throw FormatError(*first_error);
  if (!std::is_same_v<Format, SinexReader> && !file.records.empty() &&
      reader.end == BiasRecord().end)
    file.diagnostics.notes.emplace_back(kUndatedBiases);
  separate_false_zeros(file.records);
  return file;
}

}  // namespace
}  // namespace detail

BiasFile parse_bias_sinex(std::string_view text) {
  return detail::parse<detail::SinexReader>(text);
}
BiasFile parse_dcb(std::string_view text) { return detail::parse<detail::DcbReader>(text); }
BiasFile parse_ionex_biases(std::string_view text) {
  return detail::parse<detail::IonexReader>(text, true);
}

}  // namespace sbaskit

// Walks the epochs of an observation file, and finds its way back after damage.
#include "sbaskit/rinex/observations.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "base/interrupt.hpp"
#include "formats/compact_record.hpp"
#include "formats/observation_header.hpp"
#include "formats/plain_record.hpp"
#include "formats/text.hpp"

namespace sbaskit {
namespace detail {
namespace {

struct EpochLine {
  Time time = 0;
  int flag = 0;
  int count = 0;  // of satellites, or of header records after an event
  [[nodiscard]] bool is_event() const { return flag >= 2 && flag <= 5; }
};

std::optional<EpochLine> to_epoch_line(std::string_view line, bool rinex2) {
  if (column(line, 0) != (rinex2 ? ' ' : '>')) return std::nullopt;
  const std::size_t flag_at = rinex2 ? 28 : 31;
  const char flag = column(line, flag_at);
  const auto count = to_int(columns(line, flag_at + 1, 3));
  if (flag != ' ' && (flag < '0' || flag > '6')) return std::nullopt;
  EpochLine epoch{.time = 0, .flag = flag == ' ' ? 0 : flag - '0', .count = count.value_or(0)};
  if (epoch.count < 0 || (!count && !epoch.is_event())) return std::nullopt;
  const std::string_view date = columns(line, 1, flag_at - 1);
  if (epoch.is_event() && is_blank(date)) return epoch;
  const auto time = to_time(date);
  if (!time) return std::nullopt;
  epoch.time = *time;
  return epoch;
}

bool starts_header(std::string_view line) {
  return has_label(line, "RINEX VERSION / TYPE") || has_label(line, "CRINEX VERS   / TYPE");
}

// Values are made blank this many rows at a time, which is quicker than row by row.
constexpr std::size_t kSpareRows = 64;

class BodyReader {
 public:
  BodyReader(std::string_view text, std::string_view systems)
      : lines_(text), header_(out_, systems) {}

  Observations read() && {
    header_.read(lines_);
    body_bytes_ = lines_.bytes_left();
    std::optional<FormatError> first_error;
    for (std::size_t step = 0; !lines_.done(); ++step) {
      if (step % 64 == 0) checkpoint();
      const Lines start = lines_;
      try {
        read_next();
        header_.check_room(lines_);
      } catch (const LimitError&) {
        throw;
      } catch (const FormatError& error) {
        if (!first_error) first_error = error;
        recover(error, start);
      }
    }
    if (first_error && out_.epochs.empty()) throw FormatError(*first_error);
    if (!first_error && lines_.unterminated() && !out_.epochs.empty()) {
      report(out_.diagnostics.notes, lines_.here("the last line has no end; it may be cut off"));
    }
    commit();
    trim_spare_rows();
    for (char system = 'A'; system <= 'Z'; ++system) {
      if (counts_[slot(system)] > 0) out_.records_by_system[system] = counts_[slot(system)];
    }
    return std::move(out_);
  }

 private:
  static std::size_t slot(char system) { return static_cast<std::size_t>(system - 'A'); }

  // An epoch stays provisional until the next one starts where it should: a lost or repeated
  // line gives values to the wrong satellites, and may only show then.
  void commit() {
    for (const SatId sat : provisional_) ++counts_[slot(sat_system(sat))];
    provisional_.clear();
    sure_epochs_ = out_.epochs.size();
    sure_records_ = out_.sat.size();
  }

  void roll_back() {
    provisional_.clear();
    out_.epochs.resize(sure_epochs_);
    out_.epoch.resize(sure_records_);
    out_.sat.resize(sure_records_);
    trim_spare_rows();
  }

  void trim_spare_rows() {
    out_.values.resize(out_.sat.size() * out_.codes.size());
    out_.lli.resize(out_.values.size());
  }

  void recover(const FormatError& error, const Lines& start) {
    if (!in_doubt_) commit();
    roll_back();
    in_doubt_ = false;
    epoch_text_.clear();
    // To go back into a bad header could take time quadratic in the text.
    if (!std::exchange(in_header_, false)) {
      lines_ = start;
      lines_.next_unchecked();
    }
    while (!lines_.done()) {
      Lines ahead = lines_;
      if (is_fresh_start(ahead.next_unchecked())) break;
      lines_ = ahead;
    }
    std::string loss = "; reading resumes at line " + std::to_string(lines_.number() + 1);
    if (lines_.done()) {
      loss = "; only the " + std::to_string(out_.epochs.size()) + " epochs before it are kept";
    }
    report(out_.diagnostics.damage, error.what() + loss);
  }

  // Whether reading can begin at this line without knowing what came before.
  [[nodiscard]] bool is_fresh_start(std::string_view line) const {
    if (starts_header(line)) return true;
    std::string text(columns(line, 0, 40));
    if (out_.compact && header_.rinex2()) {
      if (!text.starts_with('&')) return false;
      text[0] = ' ';
    }
    return to_epoch_line(text, header_.rinex2()).has_value();
  }

  void read_next() {
    const Lines start = lines_;
    std::string_view line = lines_.next();
    if (is_blank(line) && (!out_.compact || only_blanks_follow())) return;
    if (starts_header(line)) {  // files joined end to end
      commit();
      lines_ = start;
      in_header_ = true;
      trim_spare_rows();
      header_.read(lines_);
      in_header_ = false;
      epoch_text_.clear();
      return;
    }
    if (out_.compact) {
      if (!header_.rinex2() && line.starts_with('&')) return;  // reserved for extensions
      line = restore_epoch_line(line);
    }
    const auto epoch = to_epoch_line(line, header_.rinex2());
    if (!epoch) {
      in_doubt_ = out_.compact || looks_like_values(line);
      if (lines_.unterminated()) in_doubt_ = false;
      lines_.reject("expected the start of an epoch, found", line);
    }
    commit();
    in_doubt_ = true;
    if (epoch->is_event() || (epoch->flag == 6 && out_.compact)) {
      read_event(*epoch);
    } else {
      read_epoch(*epoch, line);
    }
    in_doubt_ = false;
  }

  bool only_blanks_follow() {
    if (lines_.number() < text_ahead_) return false;
    Lines ahead = lines_;
    while (!ahead.done()) {
      if (is_blank(ahead.next_unchecked())) continue;
      text_ahead_ = ahead.number();
      return false;
    }
    lines_ = ahead;
    return true;
  }

  [[nodiscard]] bool looks_like_values(std::string_view line) const {
    if (!header_.rinex2()) return to_sat(line).has_value();
    return line.find_first_not_of(" -.0123456789") == std::string_view::npos;
  }

  std::string_view restore_epoch_line(std::string_view line) {
    if (line.starts_with(header_.rinex2() ? '&' : '>')) {
      epoch_text_.clear();
      ++serial_;  // every series starts again
    } else if (epoch_text_.empty()) {
      lines_.reject("a Hatanaka epoch has no starting value", line);
    }
    patch(epoch_text_, line);
    return epoch_text_;
  }

  void read_event(const EpochLine& event) {
    if (event.flag == 2) {
      report(out_.diagnostics.notes,
             lines_.here("the antenna starts to move; only the stated positions are used"));
    }
    trim_spare_rows();
    header_.read_event(lines_, event.count);
  }

  void read_epoch(const EpochLine& epoch, std::string_view line) {
    out_.epochs.push_back(header_.gps_time(epoch.time));
    if (out_.epochs.size() == 32) reserve();
    const auto count = static_cast<std::size_t>(epoch.count);
    if (out_.compact) {
      read_compact(line, count);
    } else if (header_.rinex2()) {
      read_rinex2(line, count, epoch.flag != 6);
    } else {
      read_rinex3(count, epoch.flag != 6);
    }
    if (epoch.flag == 6) roll_back();  // a list of slips, not measurements
    if (epoch.flag == 1) {
      trim_spare_rows();
      for (std::size_t i = sure_records_ * out_.codes.size(); i < out_.lli.size(); ++i) {
        out_.lli[i] |= 1U;
      }
    }
  }

  // Growing by doubling would touch twice the memory, which costs as much as the decoding.
  void reserve() {
    const std::size_t records = out_.sat.size() * body_bytes_ / (body_bytes_ - lines_.bytes_left());
    const std::size_t values = std::min(records * 3 / 2 * out_.codes.size(), body_bytes_);
    out_.values.reserve(values);
    out_.lli.reserve(values);
  }

  SatId note_sat(std::string_view field) {
    const auto sat = to_sat(field);
    if (!sat) {
      if (field.starts_with('>')) lines_.fail("the epoch before has fewer records than it says");
      lines_.reject("expected a satellite, found", field);
    }
    provisional_.push_back(*sat);
    return *sat;
  }

  bool wanted(SatId sat) {
    const char system = sat_system(sat);
    if (!header_.selected(system)) return false;
    if (!header_.list(system).codes.empty()) return true;
    if (unlisted_.find(system) == std::string::npos) {
      unlisted_ += system;
      report(out_.diagnostics.damage,
             lines_.here(std::string("the header lists no observation types for system ") + system +
                         ", so its records are left out"));
    }
    return false;
  }

  Row add_row(SatId sat) {
    const std::size_t at = out_.sat.size() * out_.codes.size();
    out_.epoch.push_back(static_cast<std::int32_t>(out_.epochs.size() - 1));
    out_.sat.push_back(sat);
    if (out_.values.size() < at + out_.codes.size()) {
      out_.values.resize(at + (kSpareRows * out_.codes.size()),
                         std::numeric_limits<double>::quiet_NaN());
      out_.lli.resize(out_.values.size());
    }
    return {&out_.values[at], &out_.lli[at]};
  }

  void read_rinex2(std::string_view line, std::size_t count, bool decode) {
    for (std::size_t i = 0; i < count; ++i) {
      if (i > 0 && i % 12 == 0) line = lines_.next();
      note_sat(columns(line, 32 + (3 * (i % 12)), 3));
    }
    for (const SatId sat : provisional_) {
      const ObservableList& list = header_.list(sat_system(sat));
      const std::size_t types = list.codes.size();
      const bool keep = decode && wanted(sat);
      const Row row = keep ? add_row(sat) : Row{};
      for (std::size_t first = 0; first < types; first += 5) {
        // Editors trim the blank lines that end the last record.
        if (first > 0 && lines_.done() && !lines_.unterminated() && sat == provisional_.back()) {
          report(out_.diagnostics.notes, lines_.here("the last record lacks its final line"));
          break;
        }
        line = lines_.next();
        if (keep) decode_fields(lines_, line, list, first, std::min(first + 5, types), row);
      }
    }
  }

  void read_rinex3(std::size_t count, bool decode) {
    for (std::size_t i = 0; i < count; ++i) {
      const std::string_view line = lines_.next();
      const SatId sat = note_sat(columns(line, 0, 3));
      if (!decode || !wanted(sat)) continue;
      const ObservableList& list = header_.list(sat_system(sat));
      decode_fields(lines_, columns(line, 3), list, 0, list.codes.size(), add_row(sat));
    }
  }

  CompactSatellite& compact(SatId sat) {
    std::vector<CompactSatellite>& own = compact_[slot(sat_system(sat))];
    own.resize(100);
    return own[sat % 100];
  }

  void read_compact(std::string_view line, std::size_t count) {
    const std::size_t first = header_.rinex2() ? 32 : 41;
    for (std::size_t i = 0; i < count; ++i) note_sat(columns(line, first + (3 * i), 3));
    const std::string_view clock = trim(lines_.next());
    if (std::ranges::count(clock, ' ') > 1 ||
        clock.find_first_not_of("0123456789-& ") != std::string_view::npos) {
      lines_.reject("expected the receiver clock, found", clock);
    }
    ++serial_;
    for (const SatId sat : provisional_) {
      const std::string_view record = lines_.next();
      // A difference that lost its last digits would still read as a number.
      if (lines_.unterminated()) lines_.fail_cut_off();
      if (!wanted(sat)) continue;
      compact(sat).decode(lines_, record, header_.list(sat_system(sat)), serial_, header_.rinex2(),
                          add_row(sat));
    }
  }

  Lines lines_;
  Observations out_;
  ObservationHeader header_;

  std::size_t body_bytes_ = 0;
  std::vector<SatId> provisional_;
  std::array<std::size_t, 26> counts_{};
  std::size_t sure_epochs_ = 0;
  std::size_t sure_records_ = 0;
  bool in_doubt_ = false;  // whether an error now discredits the provisional epoch
  bool in_header_ = false;
  std::size_t text_ahead_ = 0;  // a line that is known not to be blank
  std::string unlisted_;

  std::string epoch_text_;
  std::size_t serial_ = 0;
  std::array<std::vector<CompactSatellite>, 26> compact_;  // by system and number
};

}  // namespace
}  // namespace detail

Observations parse_observations(std::string_view text, std::string_view systems) {
  return detail::BodyReader(text, systems).read();
}

std::string station_name(std::string_view marker) {
  const std::string name = detail::in_capitals(detail::trim(marker));
  const auto in_word = [](char c) {
    return detail::is_upper(c) || detail::is_digit(c) || c == '_';
  };
  const bool is_long = name.size() == 9 && name.substr(4, 2) == "00" &&
                       std::ranges::all_of(name, in_word) &&
                       std::ranges::all_of(name.substr(6), detail::is_upper);
  return is_long ? name.substr(0, 4) : name;
}

Observations parse_observation_header(std::string_view text) {
  Observations out;
  detail::Lines lines(text);
  detail::ObservationHeader(out, "").read(lines);
  return out;
}

}  // namespace sbaskit

// The header of an observation file, and the header records that events repeat in mid-file.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "formats/text.hpp"
#include "sbaskit/rinex/observations.hpp"

namespace sbaskit::detail {

/// The observables of one system, in the order of its records.
struct ObservableList {
  std::vector<std::string> codes;
  std::vector<std::size_t> columns;  ///< of Observations::values; empty if not selected
  std::vector<double> divisors;      ///< 1000 times the scale factor
};

class ObservationHeader {
 public:
  ObservationHeader(Observations& out, std::string_view systems) : out_(out), systems_(systems) {}

  /// Reads from the first line through END OF HEADER.
  void read(Lines& lines);
  /// Reads the `count` records that follow an event flag.
  void read_event(Lines& lines, int count);

  /// Throws LimitError if the records so far, at the present width, outgrow their text.
  void check_room(const Lines& lines) const;

  [[nodiscard]] bool rinex2() const { return out_.version < 3; }
  [[nodiscard]] bool selected(char system) const { return selected_[slot(system)]; }
  [[nodiscard]] const ObservableList& list(char system) const { return lists_[slot(system)]; }
  [[nodiscard]] Time gps_time(Time time) const;

 private:
  static constexpr std::size_t kSystems = 26;
  static std::size_t slot(char system) { return static_cast<std::size_t>(system - 'A'); }

  struct Declaration {
    std::vector<std::string> codes;
    int count = 0;
    std::size_t line = 0;
  };
  struct Scale {
    char system = ' ';
    int factor = 1;
    std::vector<std::string> codes;  // empty for all
  };

  /// The entry that holds from the next epoch on.
  Equipment& equipment();
  void read_version(Lines& lines);
  void read_record(const Lines& lines, std::string_view line);
  void read_types(const Lines& lines, std::string_view line);
  void read_scale(const Lines& lines, std::string_view line);
  void read_position(const Lines& lines, std::string_view line);
  void apply_declarations(const Lines& lines);
  void assign_columns(char system);

  Observations& out_;
  std::string systems_;
  std::string time_system_ = "GPS";
  std::array<bool, kSystems> selected_{};
  std::array<ObservableList, kSystems> lists_;
  std::map<char, Declaration> declared_;  // read, and not yet applied
  char declaring_ = ' ';
  std::vector<Scale> scales_;
  bool rescaled_ = false;
  std::size_t text_bytes_ = 0;
};

}  // namespace sbaskit::detail

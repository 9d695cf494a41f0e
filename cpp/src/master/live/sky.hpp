// The orbits of a live station: those that it was given, and those that its streams bring.
#pragma once

#include "base/archive.hpp"
#include "delays/sampling.hpp"

namespace sbaskit::detail {

class Sky {
 public:
  void give(const Orbits& orbits);
  void hear(std::span<const Ephemeris> ephemerides);
  /// An ephemeris counts from the epoch after the one that it followed, however early it was read.
  void turn_to(Time time);

  [[nodiscard]] const Orbits& orbits() const { return orbits_; }
  /// The apparent one, at that time.
  const Position& position(SatId sat);
  void keep(Archive& archive);

 private:
  using Issue = std::tuple<SatId, Time, bool>;

  void rebuild();

  Orbits given_, orbits_;
  std::map<Issue, Ephemeris> waiting_, heard_;
  Time time_ = 0;
  std::map<SatId, Position> positions_;
};

}  // namespace sbaskit::detail

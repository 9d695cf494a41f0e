// The user's choice of grid points, and interpolation between them (RTCA DO-229, A.4.4.10).
#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "sbaskit/user/receiver.hpp"

namespace sbaskit {

/// Why there is no correction, or no protection level.
enum class Reason : std::uint8_t {
  kOk,
  kNoGridPoints,  ///< no cell or triangle of the mask holds the pierce point
  kDoNotUse,
  kNotMonitored,   ///< too few of the chosen points are monitored, or their triangle misses
  kTimedOut,       ///< the same, for points that are too old or not yet received
  kNoDegradation,  ///< no MT10 is live
  kTooFewSatellites,
  kTooFewCorrections,  ///< four satellites are in view, but not with corrections
  kSingular,
};

/// Vertical, at L1. Multiply by the obliquity, and the variance by its square.
struct Correction {
  Reason reason = Reason::kNoGridPoints;
  double delay_m = Estimate::kNone;
  double variance_m2 = std::numeric_limits<double>::infinity();
};

/// What a user without vertical guidance falls back on where the grid gives nothing: GPS's own
/// Klobuchar model, with the bound of DO-229, J.2.3. Its coefficients are not at hand, so the delay
/// is the model's 5 ns of the night, and the bound leaves out the fifth of the model's delay, which
/// counts only past 22 m.
Correction klobuchar_fallback(LatLon pierce);

/// A grid at one moment. Const calls are safe from many threads.
class UserGrid {
 public:
  /// `later_s` is added to every age. Of two points at one place, a "do not use" wins, and else the
  /// newer. Throws std::invalid_argument for a point off the 5 degree lattice.
  UserGrid(std::span<const GridPoint> points, const Degradation& degradation, double later_s = 0);

  [[nodiscard]] Correction at(LatLon pierce) const;

 private:
  friend class ServiceMap;

  struct Node {
    Reason reason = Reason::kNoGridPoints;
    double delay_m = 0, variance_m2 = 0;
  };
  /// From the south-west to the south-east, north-west and north-east.
  struct Cell {
    std::array<Node, 4> corners;
    double x = 0, y = 0;
    double width = 0, height = 0;  ///< in degrees; the height is negative if y grows southward
    [[nodiscard]] int count(Reason reason) const;
    [[nodiscard]] std::size_t first_unusable() const;
    [[nodiscard]] Correction interpolate() const;
  };

  [[nodiscard]] const Node& node(int lat, int lon) const;
  [[nodiscard]] Cell cell(LatLon pierce, int south, int west, int height, int width) const;
  [[nodiscard]] Cell small_cell(LatLon pierce) const;
  [[nodiscard]] std::array<Cell, 4> large_cells(LatLon pierce) const;
  [[nodiscard]] std::optional<Cell> select(LatLon pierce) const;
  [[nodiscard]] std::optional<Cell> select_high(LatLon pierce) const;
  [[nodiscard]] std::optional<Cell> select_polar(LatLon pierce) const;

  /// At the corners of the 5 degree square around `centre`: the variance, which is bilinear there,
  /// and a linear function that is negative where there is no correction. None if it is not so
  /// simple.
  [[nodiscard]] std::optional<std::array<double, 8>> patch(LatLon centre) const;

  std::vector<Node> nodes_;
  std::array<bool, 2> polar_band_{};  // south, north
};

}  // namespace sbaskit

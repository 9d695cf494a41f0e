// Protection levels with one user in each vector lane. See simd/functions.hpp on what may be used.
#pragma once

#include <cstdint>
#include <cstring>

#include "base/simd/functions.hpp"
#include "user/map_task.hpp"
#include "user/normal_equations.hpp"

namespace sbaskit::detail {

// NOLINTBEGIN(*-avoid-c-arrays,*-member-init)
template <class Isa>
class MapLanes {
  using Vector = Isa::Vector;
  static constexpr std::size_t kLanes = sizeof(Vector) / 8;

 public:
  static void compute(const MapTask& task) {
    Sight sights[kMostMapSatellites];
    for (std::size_t tile = 0; tile < task.tiles; ++tile) {
      for (std::size_t lane = 0; lane < kTileUsers; lane += kLanes) {
        Vector user[kUserFields];
        for (std::size_t i = 0; i < kUserFields; ++i)
          std::memcpy(&user[i], task.users + (((tile * kUserFields) + i) * kTileUsers) + lane,
                      sizeof(Vector));
        // Stage by stage over the satellites, so that their long chains of steps overlap.
        const std::size_t count = look(task, user, sights);
        const auto stage = [&](auto step) {
          for (std::size_t i = 0; i < count; ++i) step(sights[i]);
        };
        stage([&](Sight& sight) { normalize(sight); });
        stage([&](Sight& sight) { pierce(task, user, sight); });
        stage([&](Sight& sight) { sight.lat = angle_deg<Isa>(sight.z, sight.across); });
        stage([&](Sight& sight) { sight.lon = angle_deg<Isa>(sight.y, sight.x); });
        stage([&](Sight& sight) {
          sight.elevation = angle_deg<Isa>(sight.up > 0 ? sight.up : -sight.up, sight.level);
        });
        stage([&](Sight& sight) { add_own_errors(task, sight); });
        stage([&](Sight& sight) { interpolate(task, sight); });
        solve(task, sights, count, task.results + (tile * kResultFields * kTileUsers) + lane);
      }
    }
  }

 private:
  struct Sight {
    Vector seen, east, north, up, level, elevation;
    Vector x, y, z, across, lat, lon;  // of the pierce point
    Vector own_variance, ionosphere;
  };

  static std::size_t look(const MapTask& task, const Vector* user, Sight* sights) {
    std::size_t count = 0;
    for (std::size_t i = 0; i < task.satellites; ++i) {
      const double* const at = task.satellites_m + (3 * i);
      const Vector outward = user[kCosLon] * at[0] + user[kSinLon] * at[1] - user[kOutward];
      const Vector northward = at[2] - user[kNorthward];
      const Vector up = user[kCosLat] * outward + user[kSinLat] * northward;
      const Vector east = user[kCosLon] * at[1] - user[kSinLon] * at[0];
      const Vector north = user[kCosLat] * northward - user[kSinLat] * outward;
      const Vector range2 = east * east + north * north + up * up;
      const Vector above = up > 0 ? up * up - task.sin_mask * task.sin_mask * range2 : Vector{};
      Sight& sight = sights[count];
      sight.seen = above > 0 ? Vector{} + 1 : Vector{};
      sight.east = east;
      sight.north = north;
      sight.up = up;
      count += static_cast<std::size_t>(Isa::any(above));
    }
    return count;
  }

  static void normalize(Sight& sight) {
    const Vector level2 = sight.east * sight.east + sight.north * sight.north;
    const Vector scale = Isa::inverse_root(level2 + sight.up * sight.up);
    sight.level = Isa::root(level2) * scale;
    sight.east *= scale;
    sight.north *= scale;
    sight.up *= scale;
  }

  // As in Site::look_at.
  static void pierce(const MapTask& task, const Vector* user, Sight& sight) {
    const double ratio = task.earth_over_shell;
    const Vector reach =
        Isa::root(1 - ratio * ratio * sight.level * sight.level) - ratio * sight.up;
    const Vector up = ratio + reach * sight.up;
    const Vector east = reach * sight.east;
    const Vector outward = user[kCosLat] * up - user[kSinLat] * (reach * sight.north);
    sight.x = user[kCosLon] * outward - user[kSinLon] * east;
    sight.y = user[kSinLon] * outward + user[kCosLon] * east;
    sight.z = user[kSinLat] * up + user[kCosLat] * (reach * sight.north);
    sight.across = Isa::root(east * east + outward * outward);
  }

  // As in RangeModel::variance.
  static void add_own_errors(const MapTask& task, Sight& sight) {
    Vector variance =
        task.clock_variance + task.tropo_variance * Isa::inverse(0.002001 + sight.up * sight.up);
    for (const auto& term : task.airborne) {
      Vector sigma = Vector{} + term[0];
      if (term[1] != 0) sigma += term[1] * decay<Isa>(term[2] * sight.elevation);
      variance += sigma * sigma;
    }
    sight.own_variance = variance;
  }

  static void interpolate(const MapTask& task, Sight& sight) {
    constexpr double kRounder =
        6755399441055744.0;  // adding it leaves a whole number in the low bits
    const Vector rows = 0.2 * sight.lat + 18;
    const Vector columns = 0.2 * sight.lon + 36;
    const Vector row = ((rows - 0.4999999999999) + kRounder) - kRounder;
    const Vector column = ((columns - 0.4999999999999) + kRounder) - kRounder;
    const Vector packed = 73 * row + column + kRounder;
    std::uint64_t index[kLanes];
    std::memcpy(index, &packed, sizeof index);
    const double* cells[kLanes];
    for (std::size_t lane = 0; lane < kLanes; ++lane)
      cells[lane] = &task.cells[index[lane] &= 0xFFFU].level;
    Vector fields[8];
    Isa::load_rows(cells, fields);
    const Vector x = columns - column;
    const Vector y = rows - row;
    const Vector variance = fields[0] + fields[1] * x + (fields[2] + fields[3] * x) * y;
    sight.ionosphere =
        fields[4] + fields[5] * x + fields[6] * y < -1e-12 ? Vector{} : variance * sight.seen;
    if (!Isa::any(-sight.ionosphere)) return;
    double lat[kLanes], lon[kLanes], found[kLanes];
    std::memcpy(lat, &sight.lat, sizeof lat);
    std::memcpy(lon, &sight.lon, sizeof lon);
    std::memcpy(found, &sight.ionosphere, sizeof found);
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      if (found[lane] < 0)
        found[lane] = task.variance_at(task.context, index[lane], lat[lane], lon[lane]);
    }
    std::memcpy(&sight.ionosphere, found, sizeof found);
  }

  static void solve(const MapTask& task, const Sight* sights, std::size_t count, double* out) {
    NormalEquations<Isa> normal;
    Vector results[kResultFields] = {};
    for (std::size_t i = 0; i < count; ++i) {
      const Sight& sight = sights[i];
      const Vector used = sight.ionosphere > 0 ? Vector{} + 1 : Vector{};
      const Vector over_obliquity2 =
          1 - task.earth_over_shell * task.earth_over_shell * (1 - sight.up * sight.up);
      normal.add(
          used * over_obliquity2 *
              Isa::inverse(sight.own_variance * over_obliquity2 + sight.ionosphere + (1 - used)),
          sight.east, sight.north, sight.up);
      results[kInView] += sight.seen;
      results[kUsed] += used;
    }
    normal.invert();
    results[kHorizontal] = normal.horizontal_sigma() + (normal.sound - 1);
    results[kVertical] = normal.vertical_sigma() + (normal.sound - 1);
    for (std::size_t i = 0; i < kResultFields; ++i)
      std::memcpy(out + (i * kTileUsers), &results[i], sizeof(Vector));
  }
};
// NOLINTEND(*-avoid-c-arrays,*-member-init)

}  // namespace sbaskit::detail

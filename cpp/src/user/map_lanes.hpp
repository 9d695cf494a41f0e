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
  static void compute(const MapTask& given) {
    const MapTask task = given;  // so that no store can be taken to change it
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
        stage([&](Sight& sight) { reach_shell(task, sight); });
        stage([&](Sight& sight) { pierce(task, user, sight); });
        stage([&](Sight& sight) { find_offsets(user, sight); });
        stage([&](Sight& sight) { find_longitude(user, sight); });
        stage([&](Sight& sight) { find_latitude(user, sight); });
        stage([&](Sight& sight) { find_places(task, sight); });
        stage([&](Sight& sight) { add_own_errors(task, sight); });
        stage([&](Sight& sight) { interpolate(task, sight); });
        stage([&](Sight& sight) { ask_for_the_rest(task, sight); });
        solve(task, sights, count, task.results + (tile * kResultFields * kTileUsers) + lane);
      }
    }
  }

 private:
  struct Sight {
    Vector seen, east, north, up, level, scale, reach;
    Vector eastward, outward, z, across, lat, lon;  // of the pierce point
    Vector in_piece, x, y;  // where it is in its piece of the own variance, and in its cell
    std::uint64_t piece[kLanes], cell[kLanes];
    Vector own_variance, ionosphere;
  };

  static std::size_t look(const MapTask& task, const Vector* user, Sight* sights) {
    std::size_t count = 0;
    for (std::size_t i = 0; i < task.satellites; ++i) {
      const double* const at = task.satellites_m + (3 * i);
      const Vector outward = user[kCosLon] * at[0] + user[kSinLon] * at[1] - user[kOutward];
      const Vector northward = at[2] - user[kNorthward];
      const Vector up = user[kCosLat] * outward + user[kSinLat] * northward;
      if (!Isa::any(up - task.least_up_m[i])) continue;
      const Vector east = user[kCosLon] * at[1] - user[kSinLon] * at[0];
      const Vector north = user[kCosLat] * northward - user[kSinLat] * outward;
      const Vector level2 = east * east + north * north, range2 = level2 + up * up;
      const Vector above = up > 0 ? up * up - task.sin_mask * task.sin_mask * range2 : Vector{};
      Sight& sight = sights[count];
      sight.seen = above > 0 ? Vector{} + 1 : Vector{};
      sight.scale = Isa::inverse_root(range2);
      sight.level = Isa::root(level2);
      sight.east = east;
      sight.north = north;
      sight.up = Isa::most(up, -up);  // so that a lane which does not see it stays in the tables
      count += static_cast<std::size_t>(Isa::any(above));
    }
    return count;
  }

  // These two are as in Site::look_at.
  static void reach_shell(const MapTask& task, Sight& sight) {
    const Vector scale = sight.scale, level = task.earth_over_shell * (sight.level *= scale);
    sight.east *= scale;
    sight.north *= scale;
    sight.reach = Isa::root(1 - level * level) - task.earth_over_shell * (sight.up *= scale);
  }

  static void pierce(const MapTask& task, const Vector* user, Sight& sight) {
    const Vector up = task.earth_over_shell + sight.reach * sight.up;
    const Vector east = sight.reach * sight.east, north = sight.reach * sight.north;
    const Vector outward = user[kCosLat] * up - user[kSinLat] * north;
    sight.eastward = east;
    sight.outward = outward;
    sight.z = user[kSinLat] * up + user[kCosLat] * north;
    sight.across = Isa::root(east * east + outward * outward);
  }

  // A pierce point is within 19 degrees of its user, where series are enough. These are the sine of
  // its offset in latitude, and the tangent of half that in longitude.
  static void find_offsets(const Vector* user, Sight& sight) {
    sight.lat = sight.z * user[kCosLat] - sight.across * user[kSinLat];
    const Vector beside = sight.across + sight.outward;
    sight.lon = beside > 1e-9 ? sight.eastward * Isa::inverse(beside + 1e-150) : Vector{} + 1;
  }

  static void find_longitude(const Vector* user, Sight& sight) {
    Vector turn = 2 * small_arctangent_deg(sight.lon);
    const Vector far = sight.lon * sight.lon - 0.09;  // only near a pole
    if (Isa::any(far)) turn = far > 0 ? angle_deg<Isa>(sight.eastward, sight.outward) : turn;
    sight.lon = user[kLonDeg] + turn;
  }

  static void find_latitude(const Vector* user, Sight& sight) {
    const Vector lat = user[kLatDeg] + small_arcsine_deg(sight.lat);
    sight.lat = Isa::least(Isa::most(lat, Vector{} - 90), Vector{} + 90);
    sight.lon -= 360 * nearest_whole(sight.lon * (1.0 / 360));
  }

  static constexpr double kRounder = 6755399441055744.0;  // leaves a whole number in the low bits
  static Vector nearest_whole(Vector x) { return (x + kRounder) - kRounder; }

  static void find_places(const MapTask& task, Sight& sight) {
    const Vector place = (0.5 * task.pieces) * (1 + sight.up - sight.level);
    const Vector piece = place + kRounder;
    sight.in_piece = place - (piece - kRounder);
    const Vector rows = 0.2 * sight.lat + 18;
    const Vector columns = 0.2 * sight.lon + 36;
    const Vector row = nearest_whole(rows - 0.4999999999999);
    const Vector column = nearest_whole(columns - 0.4999999999999);
    const Vector cell = 73 * row + column + kRounder;
    sight.x = columns - column;
    sight.y = rows - row;
    std::memcpy(sight.piece, &piece, sizeof piece);
    std::memcpy(sight.cell, &cell, sizeof cell);
  }

  static void add_own_errors(const MapTask& task, Sight& sight) {
    const double* pieces[kLanes];
    for (std::size_t lane = 0; lane < kLanes; ++lane)
      pieces[lane] = task.own_variance + (8 * (sight.piece[lane] & 0xFFFFU));
    Vector terms[8];
    Isa::load_rows(pieces, terms);
    sight.own_variance = series<8>(sight.in_piece, [&](int k) { return terms[7 - k]; });
  }

  static void interpolate(const MapTask& task, Sight& sight) {
    const double* cells[kLanes];
    for (std::size_t lane = 0; lane < kLanes; ++lane)
      cells[lane] = &task.cells[sight.cell[lane] & 0xFFFFU].level;
    Vector fields[8];
    Isa::load_rows(cells, fields);
    const Vector x = sight.x, y = sight.y;
    const Vector variance = fields[0] + fields[1] * x + (fields[2] + fields[3] * x) * y;
    sight.ionosphere =
        fields[4] + fields[5] * x + fields[6] * y < -1e-12 ? Vector{} : variance * sight.seen;
  }

  static void ask_for_the_rest(const MapTask& task, Sight& sight) {
    if (!Isa::any(-sight.ionosphere)) return;
    double lat[kLanes], lon[kLanes], found[kLanes];
    std::memcpy(lat, &sight.lat, sizeof lat);
    std::memcpy(lon, &sight.lon, sizeof lon);
    std::memcpy(found, &sight.ionosphere, sizeof found);
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      if (found[lane] < 0)
        found[lane] =
            task.variance_at(task.context, sight.cell[lane] & 0xFFFFU, lat[lane], lon[lane]);
    }
    std::memcpy(&sight.ionosphere, found, sizeof found);
  }

  static Vector weight_of(const MapTask& task, const Sight& sight) {
    const Vector level = task.earth_over_shell * sight.level, over_obliquity2 = 1 - level * level;
    const Vector weight = over_obliquity2 * Isa::inverse(sight.own_variance * over_obliquity2 +
                                                         sight.ionosphere + 1e-150);
    return sight.ionosphere > 0 ? weight : Vector{};
  }

  static void solve(const MapTask& task, const Sight* sights, std::size_t count, double* out) {
    NormalEquations<Isa> normal;
    Vector results[kResultFields] = {};
    for (std::size_t i = 0; i < count; ++i) {
      const Sight& sight = sights[i];
      normal.add(weight_of(task, sight), sight.east, sight.north, sight.up);
      results[kInView] += sight.seen;
      results[kUsed] += sight.ionosphere > 0 ? Vector{} + 1 : Vector{};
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

#include "grid/cycle.hpp"

#include <algorithm>
#include <iterator>
#include <map>

namespace sbaskit::detail {

void CycleEstimator::compute(EpochPoints points, std::span<const Target> targets,
                             std::span<Estimate> estimates, std::span<const EpochPoints> earlier) {
  std::map<std::ptrdiff_t, std::vector<std::size_t>> groups;
  for (std::size_t i = 0; i < targets.size(); ++i)
    groups[std::max<std::ptrdiff_t>(targets[i].withheld, -1)].push_back(i);

  std::vector<std::vector<PiercePoint>> copies(earlier.size() + 1);
  for (const auto& [withheld, members] : groups) {
    std::vector<EpochPoints> cycle(earlier.begin(), earlier.end());
    cycle.push_back(points);
    for (std::size_t k = 0; withheld >= 0 && k < cycle.size(); ++k) {
      const PiercePoint& own = points[static_cast<std::size_t>(withheld)];
      copies[k].assign(cycle[k].begin(), cycle[k].end());
      std::erase_if(copies[k], [&](const PiercePoint& p) {
        return p.station == own.station && p.sat == own.sat;
      });
      cycle[k] = copies[k];
    }
    std::vector<Target> chosen;
    for (const std::size_t i : members)
      chosen.push_back({targets[i].place, targets[i].half_lat_deg, targets[i].half_lon_deg});
    std::vector<Estimate> found(chosen.size());
    compute_cycle(cycle, chosen, found);
    for (std::size_t k = 0; k < members.size(); ++k) estimates[members[k]] = found[k];
  }
}

}  // namespace sbaskit::detail

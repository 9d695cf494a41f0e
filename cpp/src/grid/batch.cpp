#include "grid/batch.hpp"

#include "base/parallel.hpp"
#include "base/require.hpp"

namespace sbaskit::detail {

namespace {

struct Cycle {
  std::vector<PiercePoint> points;
  EpochPoints now;
  std::vector<EpochPoints> earlier;

  void load(const PointColumns& table, const EpochJob& job, double memory_s) {
    const auto first = static_cast<std::size_t>(job.first_row);
    const auto last = static_cast<std::size_t>(job.last_row);
    std::size_t oldest = first;
    while (first < last && oldest > 0 &&
           to_seconds(table.time[first] - table.time[oldest - 1]) < memory_s)
      --oldest;
    points.clear();
    for (std::size_t row = oldest; row < last; ++row) points.push_back(table.at(row));
    now = std::span(points).last(last - first);
    earlier.clear();
    for (std::size_t start = oldest, end = oldest; start < first; start = end) {
      while (table.time[end] == table.time[start] && end < first) ++end;
      earlier.emplace_back(&points[start - oldest], end - start);
    }
  }
};

}  // namespace

PiercePoint PointColumns::at(std::size_t row) const {
  return {.station = station[row],
          .sat = sat[row],
          .place = {lat_deg[row], lon_deg[row]},
          .elevation_deg = elevation_deg[row],
          .slant_delay_m = slant_delay_m[row],
          .sigma_m = sigma_m[row],
          .sat_bias_sigma_m = sat_bias_sigma_m[row],
          .station_bias_sigma_m = station_bias_sigma_m[row]};
}

std::vector<Estimate> estimate_epochs(const Estimator& estimator, const PointColumns& table,
                                      std::span<const Target> targets,
                                      std::span<const EpochJob> jobs, std::size_t threads) {
  require_equal_sizes(table.time, table.station, table.sat, table.lat_deg, table.lon_deg,
                      table.elevation_deg, table.slant_delay_m, table.sigma_m,
                      table.sat_bias_sigma_m, table.station_bias_sigma_m);
  std::vector<std::size_t> offsets{0};
  for (const EpochJob& job : jobs) {
    require(job.first_row >= 0 && job.first_row <= job.last_row &&
                job.last_row <= std::ssize(table.station) && job.first_target >= 0 &&
                job.first_target <= job.last_target && job.last_target <= std::ssize(targets),
            "a range of rows or targets is out of bounds");
    offsets.push_back(offsets.back() +
                      static_cast<std::size_t>(job.last_target - job.first_target));
  }

  std::vector<Estimate> estimates(offsets.back());
  parallel_for(jobs.size(), threads, [&] {
    return [&, own = estimator.clone(), cycle = Cycle()](std::size_t i) mutable {
      cycle.load(table, jobs[i], own->memory_s());
      const std::size_t count = offsets[i + 1] - offsets[i];
      own->estimate(cycle.now,
                    targets.subspan(static_cast<std::size_t>(jobs[i].first_target), count),
                    std::span(estimates).subspan(offsets[i], count), cycle.earlier);
    };
  });
  return estimates;
}

}  // namespace sbaskit::detail

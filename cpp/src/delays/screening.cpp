#include "sbaskit/delays/screening.hpp"

#include <algorithm>

#include "base/parallel.hpp"
#include "base/require.hpp"
#include "delays/hours.hpp"
#include "delays/screening_rules.hpp"

namespace sbaskit {
namespace {

using detail::Yardstick;

// With sparser epochs a real blob would pass in one sample.
constexpr double kSlowestSpikeIntervalS = 60;
constexpr std::size_t kSpikeRowsAtOnce = 400'000;

// The verdicts on one hour, summed up.
struct HourVerdicts {
  void add(EpochPoints rows, std::span<const Verdict> verdicts, const Biases& biases) {
    const std::span<const double> values_m = biases.values_m();
    Biases::Finder finder(biases);
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const PiercePoint& row = rows[i];
      const auto station = static_cast<std::size_t>(row.station);
      ++stations[station].rows[static_cast<std::size_t>(verdicts[i])];
      if (verdicts[i] != Verdict::kGood) {
        bad_tracks[row.time].push_back(detail::track_key(row));
        continue;
      }
      const auto [sat, receiver] = finder.of(row);
      std::vector<std::size_t>& own = sat_biases[station];
      if (latest[sat] != row.station && std::ranges::find(own, sat) == own.end())
        own.push_back(sat);
      latest[receiver] = latest[sat] = row.station;
      negative += static_cast<std::size_t>(row.slant_delay_m - values_m[sat] - values_m[receiver] <
                                           -row.sigma_m);
    }
  }

  std::vector<Screening::Station> stations;
  std::vector<std::vector<std::size_t>> sat_biases;  // by station, those of its good rows
  std::vector<std::int32_t> latest;                  // by bias, the station of its last good row
  std::map<Time, std::vector<std::int64_t>> bad_tracks;
  std::size_t negative = 0;
};

class HourScreen {
 public:
  HourScreen(const DelaySource& source, const BiasSamples& samples, const Biases& biases,
             const ScreeningOptions& options)
      : source_(&source),
        samples_(&samples),
        biases_(&biases),
        spikes_(options.spikes && samples.interval_s <= kSlowestSpikeIntervalS) {
    if (options.causal) causal_ = std::make_shared<CausalScreen>();
  }

  HourVerdicts screen(const RowSelection& hour) {
    const std::size_t stations = source_->stations().size();
    HourVerdicts out{std::vector<Screening::Station>(stations),
                     std::vector<std::vector<std::size_t>>(stations),
                     std::vector<std::int32_t>(biases_->all().size(), -1)};
    if (causal_) {
      source_->read(hour, [&](Time, std::vector<PiercePoint>& rows) {
        out.add(rows, causal_->push(rows, *biases_), *biases_);
      });
      return out;
    }
    const detail::Regions regions(samples_->directions);
    const Yardstick yardstick(
        regions, detail::middle_of_hour(hour.start),
        reader_.split(samples_->rows, hour, regions, *biases_, biases_->values_m()),
        detail::samples_per_independent_value(samples_->interval_s));
    if (spikes_) {
      for (const RowSelection& part : source_->divide(hour, kSpikeRowsAtOnce))
        with_spikes(yardstick, hour, part, out);
      return out;
    }
    source_->read(hour, [&](Time, std::vector<PiercePoint>& rows) {
      yardstick.judge(rows, *biases_, false, scratch_, verdicts_);
      out.add(rows, verdicts_, *biases_);
    });
    return out;
  }

 private:
  void with_spikes(const Yardstick& yardstick, const RowSelection& hour, const RowSelection& part,
                   HourVerdicts& out) {
    detail::read_all(*source_,
                     {.start = std::max(hour.start, part.start - detail::kSpikeReach),
                      .end = std::min(hour.end, part.end + detail::kSpikeReach)},
                     rows_);
    yardstick.judge(rows_, *biases_, true, scratch_, verdicts_);
    const auto index = [&](Time time) {
      return static_cast<std::size_t>(
          std::ranges::lower_bound(rows_, time, {}, &PiercePoint::time) - rows_.begin());
    };
    const std::size_t first = index(part.start);
    out.add(std::span(rows_).subspan(first, index(part.end) - first),
            std::span(verdicts_).subspan(first), *biases_);
  }

  const DelaySource* source_;
  const BiasSamples* samples_;
  const Biases* biases_;
  bool spikes_;
  std::shared_ptr<CausalScreen> causal_;
  detail::HourReader reader_;
  detail::Regions::Split scratch_;
  std::vector<PiercePoint> rows_;
  std::vector<Verdict> verdicts_;
};

}  // namespace

Screening::Screening(const DelaySource& uncalibrated, const BiasSamples& samples,
                     const Biases& biases, const ScreeningOptions& options,
                     const RunControl& control)
    : stations_(uncalibrated.stations().size()), biases_used_(biases.all().size()) {
  detail::require(!options.causal || !options.spikes, "spikes cannot be found causally");
  const std::vector<RowSelection> hours = detail::hours_of(uncalibrated);
  RunControl own = control;
  if (options.causal) own.threads = 1;  // each epoch rests on those before
  std::vector<std::set<std::size_t>> used(stations_.size());
  detail::map_in_order(
      hours.size(), own, "Screening",
      [&] {
        return [&, screen = HourScreen(uncalibrated, samples, biases, options)](
                   std::size_t index) mutable { return screen.screen(hours[index]); };
      },
      [&](HourVerdicts hour) {
        for (std::size_t i = 0; i < stations_.size(); ++i) {
          std::ranges::transform(stations_[i].rows, hour.stations[i].rows,
                                 stations_[i].rows.begin(), std::plus<>());
          used[i].insert(hour.sat_biases[i].begin(), hour.sat_biases[i].end());
        }
        for (std::size_t bias = 0; bias < hour.latest.size(); ++bias) {
          if (hour.latest[bias] >= 0)
            used[static_cast<std::size_t>(hour.latest[bias])].insert(bias);
        }
        negative_rows_ += hour.negative;
        bad_tracks_.merge(hour.bad_tracks);
      });
  for (std::size_t i = 0; i < stations_.size(); ++i) {
    Station& station = stations_[i];
    station.faulty =
        !options.causal && detail::is_mostly_bad(station.total() - station.good(), station.total());
    for (const std::size_t bias : used[i])
      biases_used_[bias] = biases_used_[bias] || !station.faulty;
  }
}

void Screening::remove(Time time, std::vector<PiercePoint>& rows) const {
  const auto bad = bad_tracks_.find(time);
  std::erase_if(rows, [&](const PiercePoint& row) {
    return stations_[static_cast<std::size_t>(row.station)].faulty ||
           (bad != bad_tracks_.end() &&
            std::ranges::binary_search(bad->second, detail::track_key(row)));
  });
}

}  // namespace sbaskit

#include "delays/bias_update.hpp"

#include <algorithm>
#include <cmath>

#include "base/robust.hpp"
#include "delays/hours.hpp"

namespace sbaskit::detail {
namespace {

using constants::kHour;

// An hour's weight falls by e in this time, so that the sigmas settle at those of a day's batch.
constexpr double kFadingS = 86'400;
// How far a bias walks in a day.
constexpr double kSatelliteWalkNs = 0.1, kReceiverWalkNs = 0.3;
// A receiver that misses an hour's ionosphere by this much has another bias than it was thought to.
constexpr double kLeastJumpM = 1, kJumpScatters = 5;
constexpr std::size_t kWatchedHours = 6;
// While new biases are far off, their weights are too small for their sigmas to show convergence.
constexpr int kLeastFirstPasses = 4;

}  // namespace

void BiasEstimate::update(const BiasNews& news, const GivenBiases& given,
                          std::span<const std::string> stations) {
  replaced_.insert(news.restarts.begin(), news.restarts.end());
  std::erase_if(hour_, [&](const PiercePoint& row) { return news.restarts.contains(row.station); });
  for (std::size_t i = 0; i < given_.size(); ++i) {
    const BiasKey& key = biases_.all()[i].key;
    if (key.kind == BiasKind::kReceiver && news.restarts.contains(key.owner)) forget(i);
  }
  for (const PiercePoint& row : news.samples) {
    if (!hour_.empty() && middle_of_hour(row.time) != middle_of_hour(now_))
      close_hour(news, given, row.time);
    now_ = row.time;
    meet(row, given, stations);
    hour_.push_back(row);
  }
  if (!given_.empty()) solve(news, given);
}

void BiasEstimate::meet(const PiercePoint& row, const GivenBiases& given,
                        std::span<const std::string> stations) {
  for (const BiasKind kind : {BiasKind::kSatellite, BiasKind::kReceiver}) {
    const BiasKey key = BiasKey::of(kind, row);
    if (biases_.find(key) != Biases::kNone) continue;
    check_count(given_.size() + 1);
    biases_.add({.key = key, .origin = BiasOrigin::kEstimated});
    std::optional<Given>& own = given_.emplace_back();
    if (kind == BiasKind::kReceiver && replaced_.contains(key.owner)) continue;
    if (const auto found = given.find(key.from(row.time), key.id(stations)))
      own = {found->dcb_ns, found->sigma_ns, found->end};
  }
}

void BiasEstimate::forget(std::size_t bias) {
  earlier_.forget(static_cast<Eigen::Index>(bias));
  given_[bias].reset();
  for (std::vector<HourMisfit>& hour : misfits_)
    std::erase_if(hour, [&](const HourMisfit& each) { return each.bias == bias; });
}

double BiasEstimate::given_sigma_ns(const Given& own, BiasKind kind) const {
  // A day's mean is not the value of any one hour, so even today's counts as half a day old.
  const double days = 0.5 + (std::max(to_seconds(now_) - to_seconds(own.end), 0.0) / 86'400);
  const double walk_ns = kind == BiasKind::kReceiver ? kReceiverWalkNs : kSatelliteWalkNs;
  return std::sqrt(square(own.sigma_ns) + (days * square(walk_ns)));
}

BiasPriors BiasEstimate::priors(const BiasNews& news, const GivenBiases& given) const {
  std::vector<BiasPeriod> periods;
  for (std::size_t i = 0; const std::optional<Given>& own : given_) {
    BiasPeriod& period = periods.emplace_back(BiasPeriod{biases_.all()[i++].key});
    if (own) period.given = {own->dcb_ns, given_sigma_ns(*own, period.key.kind)};
  }
  const std::map<SatId, double> none;
  BiasPriors known(periods, given,
                   station_hours_ < kSmallNetworkHours ? news.group_delays_s : none);
  for (std::size_t i = 0; i < periods.size(); ++i) {
    Bias& bias = known.start[i];
    if (bias.origin == BiasOrigin::kGiven) {
      known.priors.push_back({{{i, 1 / bias.key.metres_per_ns()}}, bias.dcb_ns, bias.sigma_ns});
      bias.origin = BiasOrigin::kEstimated;
    }
    if (i < solved_) bias.dcb_ns = biases_.all()[i].dcb_ns;
  }
  return known;
}

HourShare BiasEstimate::share(const Equations& equations) const {
  HourShare share;
  if (hour_.empty()) return share;
  std::vector<Eigen::Vector3d> directions;
  add_directions(hour_, directions);
  Regions::Split split;
  Regions(directions)
      .split(hour_, biases_, {equations.values_m.data(), given_.size()}, middle_of_hour(now_),
             split);
  for (std::vector<RegionRow>& rows : split.regions) {
    if (!rows.empty()) share.add(rows, samples_per_independent_value(0), std::ssize(given_));
  }
  return share;
}

void BiasEstimate::solve(const BiasNews& news, const GivenBiases& given) {
  earlier_.grow(std::ssize(given_));
  BiasPriors known = priors(news, given);
  Biases start;
  for (const Bias& bias : known.start) start.add(bias);
  Equations equations(start, known.priors);
  const int least = solved_ < given_.size() ? kLeastFirstPasses : 1;
  for (int pass = 1; pass <= kMostPasses; ++pass) {
    equations.add(earlier_);
    equations.add(share(equations));
    if (equations.solve(pass == kMostPasses, 1) <= kConvergedSigmas && pass >= least) break;
  }
  for (std::size_t i = 0; i < given_.size(); ++i) {
    Bias& bias = known.start[i];
    const double given_m = bias.sigma_ns * bias.key.metres_per_ns();
    const double variance = equations.variances[static_cast<Eigen::Index>(i)];
    equations.fill(bias, i, 0, given_[i] ? 1 - (variance / square(given_m)) : 1);
  }
  const bool rests_on_given =
      std::ranges::any_of(given_, [](const auto& own) { return own.has_value(); });
  equations.add_shared_sigmas(known.start, rests_on_given ? given.shared_sigma_ns() : 0);
  biases_ = {};
  for (const Bias& bias : known.start) biases_.add(bias);
  solved_ = given_.size();
}

// Returns whether any receiver starts afresh, as its bias has jumped or wanders.
bool BiasEstimate::forget_misfits(std::span<const HourMisfit> latest) {
  if (misfits_.size() == kWatchedHours) misfits_.erase(misfits_.begin());
  misfits_.emplace_back(latest.begin(), latest.end());
  std::vector<HourMisfit> all;
  for (const std::vector<HourMisfit>& hour : misfits_)
    all.insert(all.end(), hour.begin(), hour.end());
  Wandering doubted = find_wandering(all);
  for (const HourMisfit& own : latest) {
    const double offset_m = std::abs(own.right / own.normal);
    if (offset_m > std::max(kLeastJumpM, kJumpScatters * own.scatter_m))
      doubted[own.bias] = offset_m;
  }
  for (const auto& [bias, size_m] : doubted) forget(bias);
  return !doubted.empty();
}

void BiasEstimate::close_hour(const BiasNews& news, const GivenBiases& given, Time next) {
  if (solved_ < given_.size()) solve(news, given);
  if (forget_misfits(share(Equations(biases_, {})).misfits)) solve(news, given);
  Equations equations(biases_, {});
  equations.add(earlier_);
  equations.add(share(equations));
  earlier_ = equations.information();

  std::set<std::int32_t> stations;
  for (const PiercePoint& row : hour_) stations.insert(row.station);
  const double left =
      std::exp(-to_seconds(floor_to(next, kHour) - floor_to(now_, kHour)) / kFadingS);
  earlier_.fade(left);
  station_hours_ = left * (station_hours_ + static_cast<double>(stations.size()));
  hour_.clear();
}

void BiasEstimate::keep(Archive& archive) {
  const std::size_t count = archive.count(biases_.all().size());
  for (std::size_t i = 0; i < count; ++i) {
    Bias bias = archive.restoring() ? Bias() : biases_.all()[i];
    BiasKey& key = bias.key;
    archive(key.kind, key.owner, key.system, key.signals, key.generation, bias.dcb_ns,
            bias.sigma_ns, bias.shared_sigma_ns, bias.origin);
    if (archive.restoring()) biases_.add(bias);
  }
  archive(given_, replaced_, earlier_.normal, earlier_.right, earlier_.delay_sum,
          earlier_.weight_sum, station_hours_, misfits_, hour_, now_, solved_);
}

}  // namespace sbaskit::detail

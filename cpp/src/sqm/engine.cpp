#include "sqm/engine.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <utility>

#include "base/prefetch.hpp"
#include "base/require.hpp"
#include "lanes/kernels.hpp"

namespace sbaskit {
namespace {

using detail::require;
using Eigen::Index;

constexpr std::size_t kLeastReceivers = 3;
// Past this the prompt is as good as zero.
constexpr double kLargestRatio = 100;
// A new receiver's first residuals are its whole bias, and no noise.
constexpr double kSettlingUpdates = 10;
constexpr double kWildSigmas = 8;

std::size_t elevation_bin(double elevation_deg) {
  return static_cast<std::size_t>(
      std::clamp(static_cast<int>(elevation_deg * 0.2), 0, kElevationBins - 1));
}

Eigen::Map<Eigen::RowVectorXd> row_of(double* values, std::size_t count) {
  return {values, static_cast<Index>(count)};
}

}  // namespace

SignalMonitor::Engine::Engine(SignalOptions given)
    : options(std::move(given)),
      metric_count(static_cast<std::size_t>(options.metrics.rows())),
      kernels_(detail::kernels_of().signals) {
  options.check();
  const std::vector<double>& offsets = options.offsets_chips;
  early_ =
      static_cast<std::size_t>(std::ranges::find(offsets, -options.prompt_chips) - offsets.begin());
  late_ =
      static_cast<std::size_t>(std::ranges::find(offsets, options.prompt_chips) - offsets.begin());
  std::vector<double>& weights = window_weights_ = options.window_weights;
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= total;
  filter = {.row = (metric_count + 7) / 8 * 8,
            .tap_row = (offsets.size() + 7) / 8 * 8,
            .taps = offsets.size(),
            .window = static_cast<std::size_t>(options.window),
            .window_weights = weights.empty() ? nullptr : weights.data(),
            .against_mean = options.against_mean,
            .own_gain = options.per_satellite ? 1 / options.bias_epochs : 0};

  maps_ = {3 * filter.tap_row, filter.row};
  for (std::size_t i = 0; i < 3 * filter.taps; ++i) {
    const int type = options.type_normalisation ? static_cast<int>(i / filter.taps) : 1;
    row_of(maps_.at((i / filter.taps * filter.tap_row) + (i % filter.taps)), metric_count) =
        options.metrics.col(static_cast<Index>(i % filter.taps)) *
        type_factor(type, offsets[i % filter.taps], options.prompt_chips);
  }
  precisions_ = {kElevationBins, filter.row};
  for (std::size_t bin = 0; bin < kElevationBins; ++bin) {
    auto precision = row_of(precisions_.at(bin), metric_count);
    precision.setOnes();
    if (options.limits.receiver_sigma.size() > 0)
      precision = options.limits.receiver_sigma.row(static_cast<Index>(bin)).cwiseInverse();
  }
  filter.precisions = precisions_.at();
  results_ = {detail::kGroupRows, filter.row};
  hints_ = {std::size_t{kCodes} * detail::kHintRows, filter.row};
  scatter = {kElevationBins, filter.row};
  for (int prn = 1; Satellite& satellite : satellites_) satellite.type = peak_type(prn++);
  if (!options.short_windows.empty()) {
    const auto longest = static_cast<std::size_t>(options.short_windows.back());
    recent.assign(kCodes, {Table(longest, filter.row), std::vector<double>(longest)});
  }
  for (Index i = 0; i < options.limits.biases.rows(); ++i) {
    Receiver& known = receiver(static_cast<std::size_t>(i));
    row_of(known.rows.at(detail::kBias), metric_count) =
        row_of(known.rows.at(detail::kAnchor), metric_count) = options.limits.biases.row(i);
    known.health.warm = true;
    known.updates = options.bias_epochs;
  }
}

SignalMonitor::Engine::Receiver& SignalMonitor::Engine::receiver(std::size_t index) {
  while (receivers.size() <= index)
    receivers.emplace_back().rows = {detail::kReceiverRows, filter.row};
  return receivers[index];
}

void SignalMonitor::Engine::open(Channel& channel) {
  const std::size_t place = channels_++ % detail::kPageChannels;
  if (place == 0) {
    window_pages_.emplace_back((1 + filter.window) * detail::kPageChannels, filter.tap_row);
    bias_pages_.emplace_back(detail::kPageChannels, filter.row);
  }
  channel.window = window_pages_.back().at(place);
  channel.own_bias = bias_pages_.back().at(place);
}

void SignalMonitor::Engine::check(Time time, std::span<const CorrelatorSample> samples,
                                  std::span<const double> taps) {
  require(time >= 0 && time % options.interval == 0, "an epoch must be a multiple of the interval");
  require(time / options.interval > epoch, "an epoch must be later than the one before");
  require(taps.size() == samples.size() * filter.taps, "each sample needs a value for each tap");
  seen_.assign(receivers.size(), 0);
  for (const CorrelatorSample& sample : samples) {
    require(sample.receiver >= 0 && sample.receiver < 100'000 && sample.prn >= 1 &&
                sample.prn <= kCodes && sample.udrei >= -1 && sample.udrei < kUdreBins,
            "a sample's receiver, PRN or UDREI is out of range");
    const auto index = static_cast<std::size_t>(sample.receiver);
    if (index >= seen_.size()) seen_.resize(index + 1);
    const std::uint32_t bit = 1U << static_cast<unsigned>(sample.prn - 1);
    require((seen_[index] & bit) == 0, "a receiver has two samples of one satellite in an epoch");
    seen_[index] |= bit;
  }
}

inline void SignalMonitor::Engine::admit(Time time, const CorrelatorSample& sample,
                                         const double* taps) {
  Receiver& owner = receivers[static_cast<std::size_t>(sample.receiver)];
  Satellite& satellite = satellites_[static_cast<std::size_t>(sample.prn - 1)];
  ++owner.health.samples;
  ++satellite.samples;
  if (sample.udrei >= 0) satellite.udrei = std::min(satellite.udrei, sample.udrei);
  const bool placed = sample.elevation_deg >= -5 && sample.elevation_deg <= 90;
  satellite.elevations += placed ? sample.elevation_deg : 0;
  if (!sample.lock) {
    ++owner.health.unlocked;
    return;
  }
  ++satellite.locked;
  // The sign is the data bit's, and cancels.
  const double prompt = (taps[early_] + taps[late_]) / 2;
  double size = 0;
  for (std::size_t first = 0; first < filter.tap_row; first += 8)
    size += Eigen::Map<const Eigen::Array<double, 8, 1>>(taps + first).abs().sum();
  if (!(size < kLargestRatio * static_cast<double>(filter.taps) * std::abs(prompt) &&
        size > 1e-100 && placed && sample.multipath > 1e-50 && sample.multipath < 1e50)) {
    ++owner.health.unusable;
    ++satellite.unusable;
    return;
  }
  owner.health.last = time;

  Channel& channel = owner.channels[static_cast<std::size_t>(sample.prn - 1)];
  const bool fresh = channel.window == nullptr;
  if (fresh) open(channel);
  detail::prefetch(channel.window + oldest_);
  double* const bias = owner.rows.at(detail::kBias);
  if (options.per_satellite && (fresh || !owner.health.warm))
    std::copy_n(bias, filter.row, channel.own_bias);
  if (std::exchange(channel.last, epoch) != epoch - 1) channel.held = 0;
  double weight = owner.health.warm ? 1 : 0;
  if (sample.multipath != 1) {
    weight /= sample.multipath * sample.multipath;
    satellite.weighted = true;
  }
  const bool full = channel.held + 1 >= filter.window;
  (full ? satellite.full : satellite.filling).emplace_back() = {
      .taps = taps,
      .inverse_prompt = 1 / prompt,
      .window = channel.window,
      .receiver = owner.rows.at(),
      .bias = options.per_satellite ? channel.own_bias : bias,
      .weight = weight,
      .held = channel.held,
      .bin = static_cast<std::uint16_t>(elevation_bin(sample.elevation_deg))};
  channel.held += channel.held < filter.window ? 1 : 0;
  if (!full) return;
  satellite.owners.push_back(&owner);
  if (!owner.health.warm) return;
  ++satellite.warm;
  satellite.warm_elevations += sample.elevation_deg;
  satellite.weights += weight;
  satellite.squared_weights += weight * weight;
}

// Batcher's merge exchange, less the steps that the middle values do not depend on.
const std::vector<detail::Comparator>& SignalMonitor::Engine::network(std::size_t count) {
  const auto [entry, is_new] = networks_.try_emplace(count);
  if (!is_new) return entry->second;
  const auto size = static_cast<std::uint32_t>(count);
  const std::uint32_t half = std::bit_ceil(size) / 2;
  std::vector<detail::Comparator> all;
  for (std::uint32_t p = half; p > 0; p /= 2) {
    for (std::uint32_t q = half, r = 0, d = p; d > 0; d = q - p, q /= 2, r = p) {
      for (std::uint32_t i = 0; i + d < size; ++i) {
        if ((i & p) == r) all.push_back({i, i + d});
      }
    }
  }
  std::vector<bool> needed(count);
  needed[(count - 1) / 2] = needed[count / 2] = true;
  for (std::size_t i = all.size(); i-- > 0;) {
    if (!needed[all[i].low] && !needed[all[i].high]) continue;
    needed[all[i].low] = needed[all[i].high] = true;
    entry->second.push_back(all[i]);
  }
  std::ranges::reverse(entry->second);
  return entry->second;
}

// Eq. 12.
void SignalMonitor::Engine::detect(const Satellite& satellite, SignalVerdict& verdict) {
  const SignalLimits& limits = options.limits;
  const auto average = row_of(results_.at(detail::kAverage), metric_count);
  std::ranges::copy(average, averages.end() - average.size());
  verdict.status = SignalStatus::kOk;
  verdict.receivers = satellite.weights * satellite.weights / satellite.squared_weights;
  verdict.elevation_deg = satellite.warm_elevations / static_cast<double>(satellite.warm);
  verdict.bin = limits.thresholds.rows() == kUdreBins
                    ? verdict.udrei
                    : static_cast<std::int32_t>(elevation_bin(verdict.elevation_deg));
  if (limits.thresholds.size() == 0) return;
  compare(average.data(), verdict.bin, limits.thresholds, satellite.type, verdict.receivers,
          options.window, verdict);
}

void SignalMonitor::Engine::compare(const double* average, Index row,
                                    const Eigen::MatrixXd& thresholds, int type, double count,
                                    int window, SignalVerdict& verdict) const {
  const SignalLimits& limits = options.limits;
  std::int32_t metric = 0;
  const double ratio =
      (Eigen::RowVectorXd::Map(average, thresholds.cols()) - limits.nominal.row(type))
          .cwiseAbs()
          .cwiseQuotient(thresholds.row(row))
          .maxCoeff(&metric) /
      std::sqrt(std::max(limits.receivers[verdict.bin] / count, 1.0));
  if (!(ratio < 1)) verdict.status = SignalStatus::kAlarm;
  if (ratio <= verdict.ratio) return;
  verdict.ratio = ratio;
  verdict.metric = metric;
  verdict.window = window;
}

// The long window's screening would take seconds to see a receiver fail, so this has its own.
void SignalMonitor::Engine::detect_early(const Satellite& satellite, const detail::Group& group,
                                         SignalVerdict& verdict) {
  kernels_.trim(filter, group);
  Recent& own = recent[static_cast<std::size_t>(verdict.prn - 1)];
  const std::size_t size = own.receivers.size(), slot = static_cast<std::size_t>(epoch) % size;
  own.held = std::exchange(own.last, epoch) == epoch - 1 ? std::min(own.held + 1, size) : 1;
  std::copy_n(results_.at(detail::kTrimmed), filter.row, own.means.at(slot));
  own.receivers[slot] = verdict.receivers;

  const SignalLimits& limits = options.limits;
  auto mean = row_of(results_.at(detail::kTrimmed), metric_count);
  double fewest = verdict.receivers;
  std::size_t taken = 1;
  for (std::size_t i = 0; i < options.short_windows.size(); ++i) {
    const int window = options.short_windows[i];
    if (std::cmp_greater(window, own.held)) return;
    mean *= static_cast<double>(taken);
    for (; std::cmp_less(taken, window); ++taken) {
      const std::size_t earlier = slot >= taken ? slot - taken : slot + size - taken;
      mean += row_of(own.means.at(earlier), metric_count);
      fewest = std::min(fewest, own.receivers[earlier]);
    }
    mean /= window;
    if (limits.short_thresholds.size() == 0) {
      const std::size_t back = (options.short_windows.size() - i) * metric_count;
      std::ranges::copy(mean, &short_averages[short_averages.size() - back]);
    } else {
      compare(mean.data(), (static_cast<Index>(i) * limits.thresholds.rows()) + verdict.bin,
              limits.short_thresholds, satellite.type, fewest, window, verdict);
    }
  }
}

void SignalMonitor::Engine::keep_accounts(const Satellite& satellite, const detail::Group& group) {
  for (Receiver* owner : satellite.owners) ++owner->health.compared;
  for (std::size_t m = 0; m < metric_count && satellite.warm >= kLeastReceivers; ++m) {
    for (const auto row : {detail::kFarthest, detail::kSecondFarthest}) {
      if (const double i = results_.at(row)[m]; i >= 0)
        ++satellite.owners[static_cast<std::size_t>(i)]->rows.at(detail::kScreened)[m];
    }
  }
  const bool measuring = options.limits.receiver_sigma.size() == 0;
  const bool any_wild =
      !measuring && satellite.warm >= kLeastReceivers &&
      row_of(results_.at(detail::kLargestDistance), metric_count).maxCoeff() > kWildSigmas;
  for (std::size_t i = 0; i < group.count && (measuring || any_wild); ++i) {
    const detail::Track& track = group.tracks[i];
    Receiver& owner = *satellite.owners[i];
    const auto row = [&](double* values) { return row_of(values, metric_count).array(); };
    const auto residual =
        row(smoothed_.at(i)) - row(track.bias) - row(results_.at(detail::kMedian));
    if (any_wild && owner.health.warm)
      row(owner.rows.at(detail::kWild)) +=
          (residual.abs() * row(precisions_.at(track.bin)) > kWildSigmas).cast<double>();
    if (!measuring || owner.updates < kSettlingUpdates) continue;
    row(scatter.at(track.bin)) += residual.square();
    ++scatter_counts[track.bin];
  }
}

void SignalMonitor::Engine::judge(Satellite& satellite, SignalVerdict& verdict) {
  if (satellite.samples > capacity_) {
    capacity_ = 2 * satellite.samples;
    scratch_ = {capacity_, std::max(filter.tap_row, filter.row)};
    smoothed_ = {capacity_, filter.row};
  }
  const std::size_t slot = static_cast<std::size_t>(epoch) % filter.window;
  kernels_.smooth(filter,
                  {.tracks = satellite.filling.data(),
                   .count = satellite.filling.size(),
                   .scratch = scratch_.at()},
                  slot);
  detail::Group group{
      .tracks = satellite.full.data(),
      .count = satellite.full.size(),
      .warm = satellite.warm,
      .alike = satellite.warm == satellite.full.size() && !satellite.weighted,
      .map = maps_.at(static_cast<std::size_t>(satellite.type) * filter.tap_row),
      .metrics = smoothed_.at(),
      .scratch = scratch_.at(),
      .results = results_.at(),
      .hints = hints_.at(static_cast<std::size_t>(verdict.prn - 1) * detail::kHintRows)};
  kernels_.smooth(filter, group, slot);
  verdict.elevation_deg = satellite.elevations / static_cast<double>(satellite.samples);
  if (group.count >= kLeastReceivers) {
    const std::vector<detail::Comparator>& steps =
        network(satellite.warm >= kLeastReceivers ? satellite.warm : group.count);
    group.network = steps.data();
    group.comparators = steps.size();
    kernels_.average(filter, group);
    verdict.status = SignalStatus::kWarmingUp;
    if (satellite.warm >= kLeastReceivers) detect(satellite, verdict);
    if (satellite.warm >= kLeastReceivers && !recent.empty())
      detect_early(satellite, group, verdict);
    // Receivers answer a deformed signal each in its own way, which is no bias of theirs.
    if (verdict.status != SignalStatus::kAlarm) {
      keep_accounts(satellite, group);
      kernels_.learn(filter, group);
    }
  }
  if (satellite.unusable >= kLeastReceivers && 2 * satellite.unusable > satellite.locked)
    verdict.status = SignalStatus::kInvalid;
}

// Eq. 7. Until it has a time constant of data it is their plain mean, and so starts from no guess.
void SignalMonitor::Engine::update_bias(Receiver& receiver) const {
  const auto row = [&](detail::ReceiverRow name) {
    return row_of(receiver.rows.at(name), metric_count);
  };
  if (row(detail::kPullWeight)[0] == 0) return;
  ++receiver.updates;
  row(detail::kBias) +=
      (row(detail::kPull).cwiseQuotient(row(detail::kPullWeight)) - row(detail::kBias)) *
      (1 / std::min(receiver.updates, options.bias_epochs));
  std::fill_n(receiver.rows.at(detail::kPull), 2 * filter.row, 0);
  if (receiver.health.warm) {
    row(detail::kDrift) =
        row(detail::kDrift).cwiseMax((row(detail::kBias) - row(detail::kAnchor)).cwiseAbs());
  } else {
    row(detail::kAnchor) = row(detail::kBias);
    receiver.health.warm = receiver.updates >= options.warmup_epochs;
  }
}

void SignalMonitor::Engine::push(Time time, std::span<const CorrelatorSample> samples,
                                 std::span<const double> taps) {
  check(time, samples, taps);
  epoch = time / options.interval;
  oldest_ = (1 + (static_cast<std::size_t>(epoch) % filter.window)) * filter.tap_row *
            detail::kPageChannels;
  if (!seen_.empty()) receiver(seen_.size() - 1);
  if (filter.taps != filter.tap_row) {
    padded_.assign(samples.size() * filter.tap_row, 0);
    for (std::size_t i = 0; i < samples.size(); ++i)
      std::copy_n(&taps[i * filter.taps], filter.taps, &padded_[i * filter.tap_row]);
    taps = padded_;
  }
  for (std::size_t i = 0; i < samples.size(); ++i)
    admit(time, samples[i], &taps[i * filter.tap_row]);
  verdicts.clear();
  averages.clear();
  short_averages.clear();
  for (int prn = 0; Satellite& satellite : satellites_) {
    ++prn;
    if (satellite.samples == 0) continue;
    averages.resize(averages.size() + metric_count, std::numeric_limits<double>::quiet_NaN());
    if (options.limits.short_thresholds.size() == 0)
      short_averages.resize(averages.size() * options.short_windows.size(), NAN);
    judge(satellite, verdicts.emplace_back() = {
                         .time = time, .prn = prn, .udrei = satellite.udrei % kUdreBins});
    satellite = {.full = std::move(satellite.full),
                 .filling = std::move(satellite.filling),
                 .owners = std::move(satellite.owners),
                 .type = satellite.type};
    satellite.full.clear();
    satellite.filling.clear();
    satellite.owners.clear();
  }
  for (Receiver& each : receivers) update_bias(each);
}

}  // namespace sbaskit

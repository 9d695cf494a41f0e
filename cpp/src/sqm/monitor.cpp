// The monitor's reports, and its saved state.
#include <algorithm>
#include <cmath>
#include <type_traits>
#include <utility>

#include "base/require.hpp"
#include "sqm/engine.hpp"

namespace sbaskit {
namespace {

using detail::require;
using Eigen::Index;

constexpr double kStateVersion = 1;
constexpr const char* kDamaged =
    "the saved state is damaged, or is of a monitor with other options";

Eigen::Map<const Eigen::RowVectorXd> read_row(const double* values, std::size_t count) {
  return {values, static_cast<Index>(count)};
}

struct Saver {
  std::vector<double> state;

  void operator()(const auto& value) { state.push_back(static_cast<double>(value)); }
  void expect(double value) { state.push_back(value); }
};

struct Restorer {
  std::span<const double> state;

  template <class Value>
  void operator()(Value& value) {
    require(!state.empty() && std::isfinite(state[0]), kDamaged);
    require(std::is_floating_point_v<Value> ||
                (state[0] >= (std::is_signed_v<Value> ? -1 : 0) && state[0] < 9e15),
            kDamaged);
    value = static_cast<Value>(state[0]);
    state = state.subspan(1);
  }
  void expect(double value) {
    double found = 0;
    (*this)(found);
    require(found == value, kDamaged);
  }
};

// NOLINTBEGIN(misc-const-correctness): restoring writes to what saving only reads
// One layout serves saving and restoring. A channel's window is kept only while it can go on.
template <class State>
void lay_out(State& engine, auto& field) {
  constexpr bool kRestoring = !std::is_const_v<State>;
  const auto rows = [&](auto& table, std::size_t count) {
    for (std::size_t i = 0; i < count * engine.metric_count; ++i)
      field(table.at(i / engine.metric_count)[i % engine.metric_count]);
  };
  field.expect(kStateVersion);
  field.expect(static_cast<double>(engine.metric_count));
  field.expect(static_cast<double>(engine.filter.taps));
  field.expect(engine.options.window);
  field.expect(static_cast<double>(engine.options.interval));
  field(engine.epoch);
  for (auto& count : engine.scatter_counts) field(count);
  rows(engine.scatter, kElevationBins);
  std::size_t receivers = engine.receivers.size();
  field(receivers);
  for (std::size_t i = 0; i < receivers; ++i) {
    if constexpr (kRestoring) engine.receiver(i);
    auto& receiver = engine.receivers[i];
    auto& health = receiver.health;
    for (auto* count : {&health.samples, &health.unlocked, &health.unusable, &health.compared})
      field(*count);
    field(health.warm);
    Time last = health.last / engine.options.interval;
    field(last);
    if constexpr (kRestoring) {
      require(last <= std::numeric_limits<Time>::max() / engine.options.interval, kDamaged);
      health.last = last * engine.options.interval;
    }
    field(receiver.updates);
    rows(receiver.rows, detail::kPull);
    for (auto& channel : receiver.channels) {
      field(channel.last);
      if (channel.last < 0) continue;
      if constexpr (kRestoring) engine.open(channel);
      field(channel.held);
      require(channel.held <= engine.filter.window, kDamaged);
      for (std::size_t m = 0; m < engine.metric_count; ++m) field(channel.own_bias[m]);
      const detail::Filter& filter = engine.filter;
      for (std::size_t k = 0; k < (1 + filter.window) * filter.taps && channel.last == engine.epoch;
           ++k)
        field(channel.window[(k / filter.taps * detail::kPageChannels * filter.tap_row) +
                             (k % filter.taps)]);
    }
  }
  for (auto& recent : engine.recent) {
    field(recent.last);
    field(recent.held);
    require(recent.held <= recent.receivers.size(), kDamaged);
    for (auto& count : recent.receivers) field(count);
    rows(recent.means, recent.receivers.size());
  }
}
// NOLINTEND(misc-const-correctness)

Eigen::MatrixXd receiver_rows(const auto& engine, detail::ReceiverRow name) {
  Eigen::MatrixXd table(engine.receivers.size(), engine.metric_count);
  for (Index i = 0; const auto& receiver : engine.receivers)
    table.row(i++) = read_row(receiver.rows.at(name), engine.metric_count);
  return table;
}

}  // namespace

SignalMonitor::SignalMonitor(const SignalOptions& options)
    : engine_(std::make_unique<Engine>(options)) {}
SignalMonitor::SignalMonitor(SignalMonitor&&) noexcept = default;
SignalMonitor& SignalMonitor::operator=(SignalMonitor&&) noexcept = default;
SignalMonitor::~SignalMonitor() = default;

std::span<const SignalVerdict> SignalMonitor::push(Time time,
                                                   std::span<const CorrelatorSample> samples,
                                                   std::span<const double> taps) {
  engine_->push(time, samples, taps);
  return engine_->verdicts;
}

std::span<const double> SignalMonitor::metrics() const { return engine_->averages; }

std::span<const double> SignalMonitor::short_metrics() const { return engine_->short_averages; }

std::vector<ReceiverHealth> SignalMonitor::health() const {
  std::vector<ReceiverHealth> all;
  for (const Engine::Receiver& receiver : engine_->receivers) {
    ReceiverHealth& health = all.emplace_back(receiver.health);
    health.screened = read_row(receiver.rows.at(detail::kScreened), engine_->metric_count).mean();
    health.wild = read_row(receiver.rows.at(detail::kWild), engine_->metric_count).maxCoeff();
  }
  return all;
}

Eigen::MatrixXd SignalMonitor::biases() const { return receiver_rows(*engine_, detail::kBias); }
Eigen::MatrixXd SignalMonitor::drifts() const { return receiver_rows(*engine_, detail::kDrift); }

Eigen::MatrixXd SignalMonitor::receiver_scatter() const {
  Eigen::MatrixXd table(kElevationBins, engine_->metric_count);
  for (std::size_t bin = 0; bin < kElevationBins; ++bin)
    table.row(static_cast<Index>(bin)) =
        (read_row(engine_->scatter.at(bin), engine_->metric_count) / engine_->scatter_counts[bin])
            .cwiseSqrt();
  return table;
}

std::vector<double> SignalMonitor::save() const {
  Saver saver;
  lay_out(std::as_const(*engine_), saver);
  return std::move(saver.state);
}

void SignalMonitor::restore(std::span<const double> state) {
  auto restored = std::make_unique<Engine>(engine_->options);
  Restorer restorer{state};
  lay_out(*restored, restorer);
  require(restorer.state.empty(), kDamaged);
  engine_ = std::move(restored);
}

}  // namespace sbaskit

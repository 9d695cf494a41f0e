#include <algorithm>
#include <random>

#include "check.hpp"
#include "sbaskit/sqm/codes.hpp"
#include "sbaskit/sqm/monitor.hpp"

namespace {

using namespace sbaskit;
using namespace sbaskit::test;

constexpr int kReceivers = 5;
constexpr int kVictim = 2;

SignalOptions options() {
  SignalOptions made{.offsets_chips = {-0.1, -0.025, 0.025, 0.1},
                     .metrics = Eigen::RowVector4d(0.5, 0, 0, 0.5),
                     .window = 10};
  made.limits = {.nominal = Eigen::MatrixXd::Constant(3, 1, 0.9 / 0.975),
                 .thresholds = Eigen::MatrixXd::Constant(kElevationBins, 1, 2e-3),
                 .receivers = Eigen::VectorXd::Constant(kElevationBins, 3),
                 .biases = Eigen::MatrixXd::Zero(kReceivers, 1)};
  return made;
}

// Triangular peaks of four satellites. The victim's has a flat top at the first `seeing` receivers.
std::span<const SignalVerdict> push(SignalMonitor& monitor, int second, int seeing,
                                    int receivers = kReceivers) {
  std::mt19937 random(static_cast<unsigned>(second));
  std::normal_distribution<double> noise(0, 3e-4);
  std::vector<CorrelatorSample> samples;
  std::vector<double> taps;
  for (int receiver = 0; receiver < receivers; ++receiver) {
    for (int prn = 1; prn <= 4; ++prn) {
      samples.push_back({.receiver = receiver, .prn = prn, .elevation_deg = 45});
      const double flat_top = prn == kVictim && receiver < seeing ? 0.04 : 0;
      for (const double offset : options().offsets_chips) {
        taps.push_back(((1 - std::max(std::abs(offset), flat_top)) /
                        type_factor(peak_type(prn), offset, 0.025)) +
                       noise(random));
      }
    }
  }
  return monitor.push(second * kSecond, samples, taps);
}

std::vector<int> alarms(std::span<const SignalVerdict> verdicts) {
  std::vector<int> prns;
  for (const SignalVerdict& verdict : verdicts) {
    if (verdict.status == SignalStatus::kAlarm) prns.push_back(verdict.prn);
  }
  return prns;
}

void only_a_deformed_signal_alarms() {
  SignalMonitor monitor(options());
  for (int second = 1; second <= 30; ++second) check(alarms(push(monitor, second, 0)).empty());
  // The window's mean of the metric is that of the clean triangle.
  check_near(monitor.metrics()[0], 0.9 / 0.975, 5e-4);
  for (int second = 31; second <= 60; ++second) check(alarms(push(monitor, second, 1)).empty());
  for (int second = 61; second < 70; ++second) push(monitor, second, kReceivers);
  check(alarms(push(monitor, 70, kReceivers)) == std::vector{kVictim});
}

void two_receivers_vouch_for_nothing() {
  SignalMonitor monitor(options());
  for (int second = 1; second < 20; ++second) push(monitor, second, 0, 2);
  check(push(monitor, 20, 0, 2)[0].status == SignalStatus::kTooFewReceivers);
}

void a_restored_monitor_goes_on_alike() {
  SignalMonitor monitor(options()), restored(options());
  for (int second = 1; second < 20; ++second) push(monitor, second, 0);
  restored.restore(monitor.save());
  check_throws<std::invalid_argument>([&] { push(restored, 19, 0); });
  const double ratio = push(monitor, 20, kReceivers)[1].ratio;
  check(ratio > 0 && push(restored, 20, kReceivers)[1].ratio == ratio);
}

}  // namespace

int main() {
  only_a_deformed_signal_alarms();
  two_receivers_vouch_for_nothing();
  a_restored_monitor_goes_on_alike();
  return sbaskit::test::failures == 0 ? 0 : 1;
}

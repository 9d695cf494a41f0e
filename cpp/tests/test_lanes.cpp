// Every vector path that this CPU has, against the one without lanes.
#include <cstdlib>
#include <random>

#include "base/simd/path.hpp"
#include "check.hpp"
#include "sbaskit/grid/fits.hpp"
#include "sbaskit/sqm/monitor.hpp"
#include "sbaskit/user/protection.hpp"

using namespace sbaskit;
using namespace sbaskit::test;

namespace {

using Numbers = std::vector<double>;

struct Draw {
  double operator()(double low, double high) {
    return std::uniform_real_distribution(low, high)(random);
  }
  std::mt19937 random{1};
};

// A report of the risk takes the exact way to the same target.
void check_quick_risk(auto options, EpochPoints points, std::span<const Target> targets) {
  std::vector<Estimate> quick(targets.size()), exact(targets.size());
  options.phmi_target = 1e-7;
  make_estimator(options)->estimate(points, targets, quick);
  options.report_phmi = true;
  make_estimator(options)->estimate(points, targets, exact);
  const bool has_lanes = detail::chosen_vector_path() != detail::VectorPath::kEigen;
  for (std::size_t i = 0; i < targets.size(); ++i)
    check_near(quick[i].sigma_m / exact[i].sigma_m, has_lanes ? 1.0007 : 1, 3e-4);
}

void add_fits(Numbers& out) {
  Draw draw;
  for (const int count : {30, 90}) {
    std::vector<PiercePoint> points;
    for (int i = 0; i < count; ++i) {
      points.push_back({i / 6,
                        sat_id('G', 1 + (i % 6) + (i / 6 % 4)),
                        {draw(30, 40), draw(130, 142)},
                        draw(20, 90),
                        draw(5, 6),
                        draw(0.1, 0.3)});
      points.back().slant_delay_m *= obliquity(points.back().elevation_deg);  // or every fit trips
    }
    std::vector<Target> targets;
    for (int i = 0; i < 7; ++i) targets.push_back({{draw(31, 39), draw(131, 141)}, 2.5, 2.5});
    for (const auto& estimator :
         {make_estimator(PlanarOptions()), make_estimator(AdaptiveOptions()),
          make_estimator(KrigingOptions())}) {
      std::vector<Estimate> estimates(targets.size());
      estimator->estimate(points, targets, estimates);
      for (const Estimate& own : estimates)
        out.insert(out.end(), {own.delay_m, own.sigma_m, own.chi2});
    }
    check_quick_risk(PlanarOptions(), points, targets);
    check_quick_risk(KrigingOptions(), points, targets);
  }
}

void add_map(Numbers& out) {
  Draw draw;
  std::vector<LatLon> users{{90, 0}, {-88, 179}, {0, 180}};
  while (users.size() < 21) users.push_back({draw(-90, 90), draw(-180, 180)});
  std::vector<Eigen::Vector3d> satellites_m;
  while (satellites_m.size() < 60)
    satellites_m.emplace_back(2.66e7 * LocalFrame({draw(-55, 55), draw(-180, 180)}).up);
  RangeModel model;
  model.klobuchar = true;
  std::vector<ProtectionLevels> levels(users.size());
  ServiceMap(users, model).compute(UserGrid({}, {}), satellites_m, levels);
  for (const ProtectionLevels& own : levels) out.insert(out.end(), {own.hpl_m, own.vpl_m});
}

void add_signals(Numbers& out) {
  Draw draw;
  SignalOptions options{
      .offsets_chips = {-0.1, -0.025, 0.025, 0.1}, .window = 5, .short_windows = {1, 3}};
  options.metrics = Eigen::MatrixXd::NullaryExpr(19, 4, [&] { return draw(-1, 1); });
  options.limits.biases.setZero(13, 19);
  SignalMonitor monitor(options);
  std::vector<CorrelatorSample> samples;
  for (int i = 0; i < 17; ++i) samples.push_back({.receiver = i % 13, .prn = 1 + (i / 13)});
  for (int epoch = 1; epoch < 12; ++epoch) {
    Numbers taps;
    while (taps.size() < 4 * samples.size()) taps.push_back(draw(0.9, 1));
    monitor.push(epoch * kSecond, samples, taps);
  }
  for (const auto values : {monitor.metrics(), monitor.short_metrics()})
    out.insert(out.end(), values.begin(), values.end());
}

Numbers results_on(detail::VectorPath path) {
  const char* name = std::array{"eigen", "avx2", "avx512", "neon"}[static_cast<std::size_t>(path)];
  std::printf("%s\n", name);
#ifdef _WIN32
  _putenv_s("SBASKIT_SIMD", name);
#else
  setenv("SBASKIT_SIMD", name, 1);
#endif
  Numbers out;
  add_fits(out);
  add_map(out);
  add_signals(out);
  return out;
}

}  // namespace

int main() {
  const Numbers expected = results_on(detail::VectorPath::kEigen);
  for (const detail::VectorPath path : detail::vector_paths()) {
    const Numbers found = results_on(path);
    for (std::size_t i = 0; i < found.size(); ++i)
      check_near(found[i], expected[i], 1e-9 * (1 + std::abs(expected[i])));
  }
#ifdef __aarch64__
  check(detail::vector_paths().back() == detail::VectorPath::kNeon);
#endif
  return failures;
}

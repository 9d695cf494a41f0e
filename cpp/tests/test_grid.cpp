#include <Eigen/Dense>
#include <algorithm>
#include <random>
#include <stdexcept>
#include <vector>

#include "check.hpp"
#include "grid/whiten.hpp"
#include "sbaskit/grid/fits.hpp"

using namespace sbaskit;
using namespace sbaskit::test;

namespace {

void every_path_matches_an_explicit_inverse() {
  std::mt19937 random(1);
  std::uniform_real_distribution uniform(0.1, 1.0);
  const auto draw = [&](int rows, int columns) -> Eigen::MatrixXd {
    return Eigen::MatrixXd::NullaryExpr(rows, columns, [&] { return uniform(random); });
  };
  struct Case {
    Eigen::MatrixXd columns, errors, gram, expected;
    std::vector<std::int32_t> sat, station;
  };
  for (const int width : {2, 4, 7, 12}) {
    std::vector<Case> cases(60);
    std::vector<detail::Problem> problems;
    int n = 0;
    for (Case& c : cases) {
      ++n;
      c = {draw(n, width), draw(n, 3), Eigen::MatrixXd(width, width), {}, {}, {}};
      Eigen::MatrixXd covariance = c.errors.col(0).asDiagonal();
      for (int i = 0; i < n; ++i) {
        c.sat.push_back(static_cast<int>(random() % 9));
        c.station.push_back(static_cast<int>(random() % 7));
      }
      if (n % 3 > 0) std::ranges::sort(c.station);  // as the lanes need, to eliminate them
      for (int i = 0; i < n; ++i) {
        for (int j = 0; j < n; ++j) {
          if (c.sat[i] == c.sat[j]) covariance(i, j) += c.errors(i, 1) * c.errors(j, 1);
          if (c.station[i] == c.station[j]) covariance(i, j) += c.errors(i, 2) * c.errors(j, 2);
        }
      }
      c.expected = c.columns.transpose() * covariance.inverse() * c.columns;
      problems.push_back({static_cast<std::size_t>(n), static_cast<std::size_t>(width),
                          c.columns.data(), &c.errors(0, 0), &c.errors(0, 1), &c.errors(0, 2),
                          c.sat.data(), c.station.data(), c.gram.data()});
    }
    for (const detail::VectorPath path : detail::vector_paths()) {
      for (Case& c : cases) c.gram.setZero();
      detail::Whitener(path).solve(problems);
      for (const Case& c : cases) check(c.gram.isApprox(c.expected, 1e-12));
    }
  }
}

void the_public_interface_fits_a_flat_sky() {
  std::vector<PiercePoint> points;
  for (int i = 0; i < 25; ++i) {
    points.push_back({.station = i / 5,
                      .sat = sat_id('G', 1 + i % 5),
                      .place = {38.0 + i / 5, 8.0 + i % 5},
                      .slant_delay_m = 4});
  }
  const std::vector<Target> targets{{.place = {40, 10}}, {.place = {-40, 10}}};
  std::vector<Estimate> estimates(2);
  const auto estimator = make_estimator(PlanarOptions{});
  estimator->estimate(points, targets, estimates);
  check(estimates[0].status == Status::kOk && estimates[0].n_points == 25);
  check_near(estimates[0].delay_m, 4, 1e-12);
  check(estimates[1].status == Status::kTooFewPoints && estimates[1].givei == kNotMonitored);

  points[12].slant_delay_m = 9;
  estimator->estimate(points, targets, estimates);
  check(estimates[0].status == Status::kTripped && estimates[0].givei == 14);

  points[12].slant_delay_m = NAN;
  check_throws<std::invalid_argument>([&] { estimator->estimate(points, targets, estimates); });
  check_throws<std::invalid_argument>([] { make_estimator(PlanarOptions{{.min_points = 3}}); });
}

}  // namespace

int main() {
  every_path_matches_an_explicit_inverse();
  the_public_interface_fits_a_flat_sky();
  return failures > 0;
}

#include "sbaskit/delays/calibration.hpp"

#include <algorithm>
#include <cmath>

#include "base/require.hpp"
#include "base/robust.hpp"
#include "base/rows.hpp"

namespace sbaskit {

using detail::square;

Calibration::Calibration(const Biases& biases, NominalBiasSigmas nominal, std::size_t receivers)
    : nominal_(nominal), receivers_(std::max({receivers, biases.receivers(), std::size_t{1}})) {
  detail::require(nominal.sat_m >= 0 && nominal.station_m >= 0,
                  "the nominal sigmas must not be negative");
  for (const Bias& bias : biases.all()) add(bias);
}

void Calibration::add(const Bias& bias) {
  biases_.add(bias);
  const bool of_receiver = bias.key.kind == BiasKind::kReceiver;
  const double nominal = square(of_receiver ? nominal_.station_m : nominal_.sat_m);
  const double variance = square(biases_.sigmas_m().back());
  const double shared = of_receiver ? square(bias.shared_sigma_ns * bias.key.metres_per_ns()) : 0;
  const double raised =
      variance + (std::max(shared - nominal, 0.0) * static_cast<double>(receivers_ - 1));
  errors_.push_back({std::max(variance - nominal, 0.0), detail::up_to_single(std::sqrt(raised))});
}

void Calibration::apply(std::span<PiercePoint> rows) const {
  const std::span<const double> values_m = biases_.values_m();
  Biases::Finder finder(biases_);
  for (PiercePoint& row : rows) {
    const auto [sat, receiver] = finder.of(row);
    row.slant_delay_m -= values_m[sat] + values_m[receiver];
    if (const double excess = errors_[sat].excess_m2 + errors_[receiver].excess_m2; excess > 0)
      row.sigma_m = std::sqrt(square(row.sigma_m) + excess);
    row.sat_bias_sigma_m = errors_[sat].sigma_m;
    row.station_bias_sigma_m = errors_[receiver].sigma_m;
    detail::round_row(row);
  }
}

void CalibratedDelays::read(const RowSelection& selection, const Visit& visit) const {
  source_->read(selection, [&](Time time, std::vector<PiercePoint>& rows) {
    screening_->remove(time, rows);
    calibration_->apply(rows);
    if (!rows.empty()) visit(time, rows);
  });
}

}  // namespace sbaskit

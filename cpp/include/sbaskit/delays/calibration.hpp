// Removing the biases from rows, and widening their sigmas for what is not known of them.
#pragma once

#include "sbaskit/delays/screening.hpp"

namespace sbaskit {

class Calibration {
 public:
  /// `nominal` is that of the estimator that will take the rows. `receivers` is the number of
  /// stations that a fit may average over, if more are yet to be added than `biases` has.
  explicit Calibration(const Biases& biases, NominalBiasSigmas nominal = {},
                       std::size_t receivers = 0);

  void add(const Bias& bias);
  [[nodiscard]] const Biases& biases() const { return biases_; }
  /// Whether the bias of that index is less sure than nominal, so that it widens its rows.
  [[nodiscard]] bool is_poor(std::size_t index) const { return errors_[index].excess_m2 > 0; }

  /// A row's own sigma gains what its biases' variances exceed the nominal ones by. An error that
  /// all receivers share does not average out over them, as a fit takes theirs to, so each
  /// receiver's sigma is raised until their mean still has it.
  void apply(std::span<PiercePoint> rows) const;

 private:
  struct Errors {
    double excess_m2;
    double sigma_m;
  };

  Biases biases_;
  NominalBiasSigmas nominal_;
  std::size_t receivers_;
  std::vector<Errors> errors_;
};

/// The rows that pass screening, calibrated as they are read. It keeps references to its arguments.
class CalibratedDelays final : public DelaySource {
 public:
  CalibratedDelays(const DelaySource& uncalibrated, const Screening& screening,
                   const Calibration& calibration)
      : source_(&uncalibrated), screening_(&screening), calibration_(&calibration) {}

  [[nodiscard]] std::span<const std::string> stations() const override {
    return source_->stations();
  }
  [[nodiscard]] std::span<const EpochSize> epochs() const override { return source_->epochs(); }
  void read(const RowSelection& selection, const Visit& visit) const override;

 private:
  const DelaySource* source_;
  const Screening* screening_;
  const Calibration* calibration_;
};

}  // namespace sbaskit

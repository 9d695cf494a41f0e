#include "arrays.hpp"
#include "recording.hpp"
#include "sbaskit/grid/stream.hpp"
#include "sbaskit/integrity/validation.hpp"

namespace sbaskit::bindings {
namespace {

using Indices = const std::vector<std::int32_t>&;

// `take`, unless it is None, gets the estimates of each stretch of the plan's times.
void estimate(const DelaySource& source, const Estimator& estimator, Time interval,
              Indices held_out, EstimationPlan plan, const py::object& take, Validation* validation,
              Recording* recording, const RunControl& control) {
  plan.footprints = recording != nullptr;
  if (recording != nullptr) plan.watched = recording->watched;
  const bool taken = !take.is_none();
  without_gil([&] {
    estimate_epochs(
        source, estimator, {interval, held_out}, plan,
        [&](EstimatedEpochs epochs) {
          if (validation != nullptr) validation->add(epochs.samples);
          if (recording != nullptr) recording->push(epochs);
          if (!taken || epochs.estimates.empty()) return;
          const py::gil_scoped_acquire held;
          take(adopt(std::move(epochs.estimates)));
        },
        control);
  });
}

void bind_validation(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(Sample, row, estimate);
  PYBIND11_NUMPY_DTYPE(Score, samples, available, residual2, sigma2, exceedances, largest, telling);
  module.attr("SIGMA_STEP_M") = Validation::kSigmaStepM;
  py::class_<Validation>(module, "Validation")
      .def(py::init<double>())
      .def_property_readonly("stations",
                             [](const Validation& v) { return adopt(copied(v.stations())); })
      .def("count", &Validation::count)
      .def_property_readonly("sigma_counts",
                             [](const Validation& v) { return adopt(copied(v.sigma_counts())); })
      .def_property_readonly("kept", [](const py::object& self) {
        const std::span<const Sample> kept = self.cast<const Validation&>().kept();
        return Array<Sample>(std::ssize(kept), kept.data(), self);
      });
  module.def("score",
             [](std::size_t groups, const Array<std::int32_t>& group, const Array<bool>& available,
                const Array<double>& residual_m, const Array<double>& sigma_m) {
               detail::require_equal_sizes(group, available, residual_m, sigma_m);
               std::vector<Score> scores(groups);
               for (std::size_t i = 0; i < view(group).size(); ++i) {
                 scores.at(static_cast<std::size_t>(view(group)[i]))
                     .add(view(available)[i], view(residual_m)[i], view(sigma_m)[i]);
               }
               return adopt(std::move(scores));
             });
}

}  // namespace

void bind_estimation(py::module_& module) {
  py::class_<GridStream>(module, "GridStream")
      .def(py::init([](const Estimator& estimator, const Array<Target>& targets, Time interval) {
        return std::make_unique<GridStream>(estimator, copied(view(targets)), interval);
      }))
      .def("push", [](GridStream& stream, Time time, const Array<PiercePoint>& points) {
        return adopt(without_gil([&] { return copied(stream.push(time, view(points))); }));
      });
  py::class_<Coverage>(module, "Coverage")
      .def_property_readonly("times", lent(&Coverage::times))
      .def_property_readonly("grid_points", lent(&Coverage::grid_points))
      .def_property_readonly("rows", lent(&Coverage::rows))
      .def_property_readonly("squares",
                             [](const Coverage& coverage) {
                               std::vector<std::tuple<double, double, std::size_t>> squares;
                               squares.reserve(coverage.squares.size());
                               for (const auto& [middle, rows] : coverage.squares)
                                 squares.emplace_back(middle.lat_deg, middle.lon_deg, rows);
                               return squares;
                             })
      .def_readonly("largest_bias_sigmas", &Coverage::largest_bias_sigmas)
      .def_readonly("twins", &Coverage::twins);
  module.def(
      "find_coverage",
      [](const DelaySource& source, Time interval, Indices held_out, const RunControl& control) {
        return find_coverage(source, {interval, held_out}, control);
      },
      Released());
  py::class_<EstimationPlan>(module, "EstimationPlan")
      .def(py::init([](const Array<Time>& times, const Array<Target>& targets,
                       std::vector<std::size_t> ends, double share, Time interval) {
        return EstimationPlan{copied(view(times)), copied(view(targets)), std::move(ends), share,
                              interval};
      }));
  bind_validation(module);
  module.def("estimate_epochs", estimate);
}

}  // namespace sbaskit::bindings

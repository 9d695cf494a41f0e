#include <pybind11/eigen.h>
#include <pybind11/native_enum.h>

#include "arrays.hpp"
#include "sbaskit/stats/chi_square.hpp"
#include "sbaskit/stats/phmi.hpp"

namespace sbaskit::bindings {
namespace {

void bind_risk(const py::module_& module) {
  using Eigen::MatrixXd;
  py::native_enum<Inflation::Kind>(module, "InflationKind", "enum.Enum")
      .value("storm_detector", Inflation::Kind::kStormDetector)
      .value("real_time", Inflation::Kind::kRealTime)
      .value("real_time_exact", Inflation::Kind::kRealTimeExact)
      .finalize();
  py::class_<Inflation>(module, "Inflation")
      .def(py::init<Inflation::Kind, double, double, double, double, MatrixXd>());
  py::class_<ErrorBudget>(module, "ErrorBudget")
      .def_readonly("process_m2", &ErrorBudget::process_m2)
      .def_readonly("measurement_m2", &ErrorBudget::measurement_m2)
      .def_readwrite("fixed_m2", &ErrorBudget::fixed_m2)
      .def_readwrite("inflated_m2", &ErrorBudget::inflated_m2);
  py::class_<RiskModel>(module, "RiskModel")
      .def(py::init<MatrixXd, MatrixXd, MatrixXd>(), Released())
      .def_property_readonly("whitening", &RiskModel::whitening)
      .def("residual_variances", &RiskModel::residual_variances)
      .def("best_weights", &RiskModel::best_weights)
      .def("budget", &RiskModel::budget)
      .def("phmi",
           [](const RiskModel& model, const ErrorBudget& error, const Inflation& inflation,
              const Array<double>& u) {
             return adopt(without_gil([&] {
               std::vector<double> risks;
               for (const double each : view(u))
                 risks.push_back(model.phmi(error, inflation, each));
               return risks;
             }));
           })
      .def(
          "worst",
          [](const RiskModel& model, const ErrorBudget& error, const Inflation& inflation) {
            const WorstCase worst = model.worst({&error, 1}, inflation);
            return std::pair(worst.u, worst.phmi);
          },
          Released())
      .def(
          "least_scale",
          [](const RiskModel& model, const ErrorBudget& error, const Inflation& inflation,
             double target) { return model.least_scale({&error, 1}, inflation, target); },
          Released());
}

}  // namespace

void bind_stats(py::module_& module) {
  module.def("chi_square_quantile", py::vectorize(chi_square_quantile));
  module.def("chi_square_upper_quantile", py::vectorize(chi_square_upper_quantile));
  module.def("weighted_chi_square_cdf", [](const Array<double>& weights, double x) {
    return weighted_chi_square_cdf(view(weights), x);
  });
  bind_risk(module);
}

}  // namespace sbaskit::bindings

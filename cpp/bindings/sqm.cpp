#include <pybind11/eigen.h>
#include <pybind11/native_enum.h>

#include "arrays.hpp"
#include "sbaskit/sqm/codes.hpp"
#include "sqm/stream.hpp"

namespace sbaskit::bindings {
namespace {

using Integers = const Array<std::int32_t>&;

// With `kShort`, the short windows' metrics come too.
template <bool kShort>
py::tuple push(SignalMonitor& monitor, const Array<Time>& time, Integers receiver, Integers prn,
               const Array<double>& elevation_deg, const std::vector<Array<double>>& taps,
               const Array<bool>& lock, Integers udrei, const Array<double>& multipath) {
  const detail::SampleColumns table{view(time),          view(receiver),           view(prn),
                                    view(elevation_deg), each(view<double>, taps), view(lock),
                                    view(udrei),         view(multipath)};
  detail::SignalSeries series = without_gil([&] { return detail::push_rows(monitor, table); });
  const auto verdicts = adopt(std::move(series.verdicts));
  const auto metrics = adopt(std::move(series.metrics));
  if constexpr (kShort)
    return py::make_tuple(verdicts, metrics, adopt(std::move(series.short_metrics)));
  return py::make_tuple(verdicts, metrics);
}

}  // namespace

void bind_sqm(py::module_& module) {
  using Eigen::MatrixXd;
  py::native_enum<SignalStatus>(module, "SignalStatus", "enum.IntEnum")
      .value("ok", SignalStatus::kOk)
      .value("alarm", SignalStatus::kAlarm)
      .value("invalid", SignalStatus::kInvalid)
      .value("too_few_receivers", SignalStatus::kTooFewReceivers)
      .value("warming_up", SignalStatus::kWarmingUp)
      .finalize();
  PYBIND11_NUMPY_DTYPE(SignalVerdict, time, prn, status, bin, udrei, metric, ratio, receivers,
                       elevation_deg, window);
  PYBIND11_NUMPY_DTYPE(ReceiverHealth, samples, unlocked, unusable, compared, screened, wild, warm,
                       last);
  module.def("ca_code", ca_code);
  module.def("peak_type", peak_type);
  module.def("type_factor", py::vectorize(type_factor));
  py::class_<SignalLimits>(module, "SignalLimits")
      .def(py::init<MatrixXd, MatrixXd, Eigen::VectorXd, MatrixXd, MatrixXd, MatrixXd>());
  py::class_<SignalOptions>(module, "SignalOptions")
      .def(py::init<std::vector<double>, double, bool, MatrixXd, Time, int, std::vector<double>,
                    bool, bool, double, double, SignalLimits, std::vector<int>>());
  py::class_<SignalMonitor>(module, "SignalMonitor")
      .def(py::init<SignalOptions>())
      .def("push", push<false>)
      .def("measure", push<true>)
      .def("health", [](const SignalMonitor& monitor) { return adopt(monitor.health()); })
      .def("biases", &SignalMonitor::biases)
      .def("drifts", &SignalMonitor::drifts)
      .def("receiver_scatter", &SignalMonitor::receiver_scatter)
      .def("save", [](const SignalMonitor& monitor) { return adopt(monitor.save()); })
      .def("restore", [](SignalMonitor& monitor, const Array<double>& state) {
        monitor.restore(view(state));
      });
}

}  // namespace sbaskit::bindings

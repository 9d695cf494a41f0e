#include <pybind11/native_enum.h>

#include "arrays.hpp"
#include "recording.hpp"
#include "sbaskit/master/station.hpp"

namespace sbaskit::bindings {
namespace {

void bind_options(py::module_& module) {
  py::class_<StormOptions>(module, "StormOptions")
      .def(py::init<double, double, double, double>())
      .def("check", &StormOptions::check)
      .def_readonly("onset", &StormOptions::onset)
      .def_readonly("onset_s", &StormOptions::onset_s)
      .def_readonly("recovery", &StormOptions::recovery)
      .def_readonly("recovery_s", &StormOptions::recovery_s)
      .def("storms",
           [](const StormOptions& options, const Array<Time>& times, const Array<double>& metrics) {
             StormDetector detector(options);
             const auto in_storm = [&](Time time, double metric) {
               detector.push(time, metric);
               return static_cast<std::uint8_t>(detector.in_storm());
             };
             return adopt(each(in_storm, view(times), view(metrics)));
           });
  module.def("perturbation_metrics", [](const Array<Estimate>& estimates, std::size_t points) {
    std::vector<double> metrics;
    for (std::span rest = view(estimates); points > 0 && rest.size() >= points;
         rest = rest.subspan(points))
      metrics.push_back(perturbation_metric(rest.first(points)));
    return adopt(std::move(metrics));
  });
  py::class_<MasterOptions>(module, "MasterOptions")
      .def(py::init())
      .def("check", &MasterOptions::check)
      .def("set_cover",
           [](MasterOptions& options, const Array<double>& places) {
             options.cover = copied(rows<LatLon>(places));
           })
      .def_readwrite("update_s", &MasterOptions::update_s)
      .def_readwrite("temporal_rate_m_per_s", &MasterOptions::temporal_rate_m_per_s)
      .def_readwrite("temporal_limit_m", &MasterOptions::temporal_limit_m)
      .def_readwrite("trip_hold_s", &MasterOptions::trip_hold_s)
      .def_readwrite("moderate", &MasterOptions::moderate)
      .def_readwrite("extreme", &MasterOptions::extreme);
}

void bind_events(const py::module_& module) {
  using Kind = MasterEvent::Kind;
  py::native_enum<Kind>(module, "EventKind", "enum.IntEnum")
      .value("alert", Kind::kAlert)
      .value("hold", Kind::kHold)
      .value("release", Kind::kRelease)
      .value("moderate_storm", Kind::kModerateStorm)
      .value("extreme_storm", Kind::kExtremeStorm)
      .value("mask", Kind::kMask)
      .value("data_late", Kind::kDataLate)
      .value("data_lost", Kind::kDataLost)
      .value("data_resumed", Kind::kDataResumed)
      .finalize();
  PYBIND11_NUMPY_DTYPE(MasterEvent, time, kind, band, block, iodi, place, wait_s);
}

}  // namespace

void bind_master(py::module_& module) {
  bind_options(module);
  bind_events(module);
  py::class_<MasterStation>(module, "MasterStation")
      .def(py::init<const Estimator&, const MasterOptions&>())
      .def("push",
           [](MasterStation& station, Time time, const Array<PiercePoint>& points) {
             without_gil([&] { station.push(time, view(points)); });
           })
      .def("take_messages",
           [](MasterStation& station, Time until) {
             return adopt(without_gil([&] { return station.take_messages(until); }));
           })
      .def("take_events", [](MasterStation& station) { return described(station.take_events()); })
      .def_property_readonly("partial_epochs", &MasterStation::partial_epochs)
      .def("save", [](const MasterStation& station) { return adopt(station.save()); })
      .def("restore", [](MasterStation& station, const Array<std::uint8_t>& saved) {
        station.restore(view(saved));
      });
  py::class_<Recording>(module, "Recording")
      .def(py::init([](const Array<Target>& targets, const MasterOptions& options,
                       std::vector<std::int32_t> watched, double kept_share) {
        return Recording{Replay(view(targets), options), BroadcastAudit(kept_share),
                         std::move(watched)};
      }))
      .def("finish", &Recording::finish, Released())
      .def("take_events", [](Recording& own) { return described(own.replay.take_events()); })
      .def_property_readonly("frames", lent(&Recording::frames))
      .def_property_readonly("partial_epochs",
                             [](const Recording& own) { return own.replay.partial_epochs(); })
      .def_property_readonly("scores", [](const Recording& own) { return own.audit.validation(); });
}

}  // namespace sbaskit::bindings

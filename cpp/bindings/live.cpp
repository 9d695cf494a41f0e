#include "sbaskit/master/live.hpp"

#include <pybind11/native_enum.h>
#include <pybind11/stl/filesystem.h>

#include "arrays.hpp"

namespace sbaskit::bindings {
namespace {

void bind_live_values(const py::module_& module) {
  using State = SourceStatus::State;
  py::native_enum<State>(module, "SourceState", "enum.IntEnum")
      .value("waiting", State::kWaiting)
      .value("in_use", State::kInUse)
      .value("no_position", State::kNoPosition)
      .value("no_orbits", State::kNoOrbits)
      .value("contradicted", State::kContradicted)
      .finalize();
  PYBIND11_NUMPY_DTYPE(SourceStatus, state, epochs, used, late, early, bad_frames, skipped_bytes,
                       satellites, last, lag_s);
  py::class_<LiveOptions>(module, "LiveOptions")
      .def(py::init<DelayOptions, MasterOptions, std::string, double, double, double, bool,
                    std::filesystem::path>())
      .def("check", &LiveOptions::check);
  py::class_<LiveOutput>(module, "LiveOutput")
      .def(py::init())
      .def_property_readonly("messages", lent(&LiveOutput::messages))
      .def_property_readonly("events", [](const LiveOutput& own) { return described(own.events); })
      .def_readonly("station_events", &LiveOutput::station_events)
      .def_property_readonly("delays", lent(&LiveOutput::delays))
      .def_property_readonly("grids",
                             [](const LiveOutput& own) {
                               return each(
                                   [](const LiveGrid& grid) {
                                     return py::make_tuple(grid.time, adopt(grid.targets),
                                                           adopt(grid.estimates));
                                   },
                                   own.grids);
                             })
      .def_readonly("arrivals_s", &LiveOutput::arrivals_s);
  py::class_<LiveStatus>(module, "LiveStatus")
      .def_readonly("time", &LiveStatus::time)
      .def_readonly("epochs", &LiveStatus::epochs)
      .def_readonly("stations", &LiveStatus::stations)
      .def_readonly("delays", &LiveStatus::delays)
      .def_readonly("points", &LiveStatus::points)
      .def_readonly("monitored", &LiveStatus::monitored)
      .def_readonly("partial_epochs", &LiveStatus::partial_epochs)
      .def_property_readonly("sources", lent(&LiveStatus::sources));
}

}  // namespace

void bind_live(py::module_& module) {
  using Listed = std::tuple<std::string, std::optional<std::array<double, 3>>, bool, bool>;
  bind_live_values(module);
  module.def("no_estimates", [](std::size_t count) { return adopt(std::vector<Estimate>(count)); });
  py::class_<LiveStation>(module, "LiveStation")
      .def(py::init([](const std::vector<Listed>& listed, const Estimator& estimator, Time near,
                       const GivenBiases& biases, const LiveOptions& options) {
        std::vector<LiveSource> sources;
        for (const auto& [name, position_m, recorded, held_out] : listed) {
          sources.push_back({name, {}, recorded, held_out});
          if (position_m) sources.back().position_m = Eigen::Vector3d(position_m->data());
        }
        return LiveStation(std::move(sources), estimator, near, biases, options);
      }))
      .def("set_orbits", &LiveStation::set_orbits)
      .def("receive", [](LiveStation& station, std::size_t source, std::string_view data,
                         double now_s) { station.receive(source, bytes_of(data), now_s); })
      .def("disconnect", &LiveStation::disconnect)
      .def(
          "replay_rtcm",
          [](LiveStation& station, std::size_t source, std::string_view data, Time near) {
            station.replay(source, bytes_of(data), near);
          },
          Released())
      .def("replay",
           py::overload_cast<std::size_t, const PairedObservations&>(&LiveStation::replay),
           Released())
      // Not to be interrupted: an epoch that is half done would spoil the state.
      .def("advance", &LiveStation::advance, py::call_guard<py::gil_scoped_release>())
      .def("finish", &LiveStation::finish, py::call_guard<py::gil_scoped_release>())
      .def("take", &LiveStation::take)
      .def("status", &LiveStation::status)
      .def("biases", &LiveStation::biases, py::return_value_policy::copy)
      .def("validation", &LiveStation::validation, py::return_value_policy::copy)
      .def("save", [](const LiveStation& station) { return adopt(station.save()); })
      .def("save_sent", [](const LiveStation& station) { return adopt(station.save_sent()); })
      .def("restore",
           [](LiveStation& station, const Array<std::uint8_t>& saved,
              const Array<std::uint8_t>& sent) { station.restore(view(saved), view(sent)); });
}

}  // namespace sbaskit::bindings

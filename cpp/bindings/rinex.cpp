#include "arrays.hpp"
#include "formats/writer.hpp"
#include "sbaskit/rinex/observations.hpp"
#include "sbaskit/rinex/orbit_files.hpp"

namespace sbaskit::bindings {
namespace {

// Enough of a file for the choice of its signals.
Observations observations_of(const Array<Time>& epochs, std::vector<std::string> codes,
                             const Array<std::int32_t>& epoch, const Array<SatId>& sat,
                             const Array<double>& values, const Array<std::uint8_t>& lli,
                             const std::vector<std::pair<std::size_t, std::string>>& receivers,
                             std::map<char, std::string> biases_applied) {
  detail::require(
      epoch.size() == sat.size() && lli.size() == values.size() &&
          values.size() == sat.size() * std::ssize(codes) &&
          std::ranges::all_of(view(epoch), [&](auto i) { return i >= 0 && i < epochs.size(); }),
      "the arrays of the observations do not fit together");
  return {.epochs = copied(view(epochs)),
          .codes = std::move(codes),
          .epoch = copied(view(epoch)),
          .sat = copied(view(sat)),
          .values = copied(view(values)),
          .lli = copied(view(lli)),
          .equipment =
              each([](const auto& own) { return Equipment{own.first, own.second}; }, receivers),
          .biases_applied = std::move(biases_applied)};
}

void bind_observations(py::module_& module) {
  py::class_<Observations>(module, "ObservationFile")
      .def(py::init(&observations_of))
      .def_readonly("version", &Observations::version)
      .def_property_readonly("marker", [](const Observations& o) { return py::bytes(o.marker); })
      .def_property_readonly("receiver",
                             [](const Observations& o) { return py::bytes(o.receiver); })
      .def_property_readonly(
          "occupations",
          [](const Observations& read) {
            py::list all;
            for (const auto& [epoch, at] : read.occupations)
              all.append(py::make_tuple(epoch, py::make_tuple(at.x(), at.y(), at.z())));
            return all;
          })
      .def_property_readonly("receivers",
                             [](const Observations& read) {
                               return each(
                                   [](const Equipment& own) {
                                     return std::pair(own.first_epoch,
                                                      py::bytes(own.receiver_type));
                                   },
                                   read.equipment);
                             })
      .def_property_readonly("biases_applied",
                             [](const Observations& read) {
                               std::map<char, py::bytes> all;
                               for (const auto& [system, how] : read.biases_applied)
                                 all[system] = py::bytes(how);
                               return all;
                             })
      .def_property_readonly("epochs", lent(&Observations::epochs))
      .def_readonly("codes", &Observations::codes)
      .def_property_readonly("epoch", lent(&Observations::epoch))
      .def_property_readonly("sat", lent(&Observations::sat))
      .def_property_readonly("values", lent(&Observations::values))
      .def_property_readonly("lli", lent(&Observations::lli))
      .def_readonly("records", &Observations::records_by_system)
      .def_property_readonly("damage", [](const Observations& o) { return o.diagnostics.damage; })
      .def_property_readonly("notes", [](const Observations& o) { return o.diagnostics.notes; });
  module.def("parse_observations", parse_observations, Released());
  module.def("parse_observation_header", parse_observation_header);
  module.def("station_name", station_name);
}

template <class Record, class T>
auto field(std::vector<Record> OrbitFile::* records, T Record::* member) {
  return [=](const OrbitFile& file) {
    std::vector<T> values;
    for (const Record& record : file.*records) values.push_back(record.*member);
    return adopt(std::move(values));
  };
}

}  // namespace

void bind_rinex(py::module_& module) {
  py::register_exception<FormatError>(module, "FormatError", PyExc_ValueError);
  bind_observations(module);
  module.def("format_observations", [](const Array<Time>& time, const Array<SatId>& sat,
                                       const Array<double>& values, const Array<std::uint8_t>& lli,
                                       bool compact) {
    return py::bytes(without_gil([&] {
      return detail::format_observations(view(time), view(sat), view(values), view(lli), compact);
    }));
  });

  py::class_<OrbitFile>(module, "OrbitFile")
      .def_readonly("records", &OrbitFile::records_by_system)
      .def_property_readonly("damage",
                             [](const OrbitFile& file) { return file.diagnostics.damage; })
      .def_property_readonly("ephemeris_sat", field(&OrbitFile::ephemerides, &Ephemeris::sat))
      .def_property_readonly("ephemeris_time", field(&OrbitFile::ephemerides, &Ephemeris::toe))
      .def_property_readonly("sample_sat", field(&OrbitFile::samples, &OrbitSample::sat))
      .def_property_readonly("sample_time", field(&OrbitFile::samples, &OrbitSample::time));
  module.def("parse_navigation", parse_navigation, py::arg("text"), py::arg("systems") = "G",
             Released());
  module.def("parse_sp3", parse_sp3, Released());
}

}  // namespace sbaskit::bindings

#include "arrays.hpp"
#include "formats/writer.hpp"
#include "sbaskit/rinex/observations.hpp"
#include "sbaskit/rinex/orbit_files.hpp"

namespace sbaskit::bindings {
namespace {

py::dict to_dict(Observations read) {
  const std::vector<py::ssize_t> shape{std::ssize(read.sat), std::ssize(read.codes)};
  py::list occupations;
  for (const auto& [epoch, position] : read.occupations) {
    occupations.append(
        py::make_tuple(epoch, py::make_tuple(position.x(), position.y(), position.z())));
  }
  using py::literals::operator""_a;
  return py::dict(
      "version"_a = read.version, "compact"_a = read.compact, "marker"_a = py::bytes(read.marker),
      "receiver"_a = py::bytes(read.receiver), "occupations"_a = occupations,
      "epochs"_a = adopt(std::move(read.epochs)), "codes"_a = read.codes,
      "epoch"_a = adopt(std::move(read.epoch)), "sat"_a = adopt(std::move(read.sat)),
      "values"_a = adopt(std::move(read.values)).reshape(shape),
      "lli"_a = adopt(std::move(read.lli)).reshape(shape), "records"_a = read.records_by_system,
      "damage"_a = read.diagnostics.damage, "notes"_a = read.diagnostics.notes);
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
  module.def("parse_observations", [](std::string_view text, std::string_view systems) {
    return to_dict(without_gil([&] { return parse_observations(text, systems); }));
  });
  module.def("parse_observation_header",
             [](std::string_view text) { return to_dict(parse_observation_header(text)); });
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
      .def_property_readonly("ephemeris_tgd_s", field(&OrbitFile::ephemerides, &Ephemeris::tgd_s))
      .def_property_readonly("sample_sat", field(&OrbitFile::samples, &OrbitSample::sat))
      .def_property_readonly("sample_time", field(&OrbitFile::samples, &OrbitSample::time));
  module.def("parse_navigation", parse_navigation, py::arg("text"), py::arg("systems") = "G",
             Released());
  module.def("parse_sp3", parse_sp3, Released());
}

}  // namespace sbaskit::bindings

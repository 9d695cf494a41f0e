#include "sbaskit/formats/rtcm.hpp"

#include "arrays.hpp"
#include "formats/rtcm/writer.hpp"
#include "sbaskit/rinex/orbit_files.hpp"

namespace sbaskit::bindings {

void bind_rtcm(py::module_& module) {
  py::class_<RtcmCounts>(module, "RtcmCounts")
      .def_readonly("decoded", &RtcmCounts::decoded)
      .def_readonly("unknown", &RtcmCounts::unknown)
      .def_readonly("malformed", &RtcmCounts::malformed)
      .def_readonly("bad_frames", &RtcmCounts::bad_frames)
      .def_readonly("skipped_bytes", &RtcmCounts::skipped_bytes);
  module.def("is_rtcm", [](std::string_view head) { return is_rtcm(bytes_of(head)); });
  module.def(
      "rtcm_date",
      [](std::string_view data, Time latest) { return rtcm_date(bytes_of(data), latest); },
      Released());
  module.def(
      "parse_rtcm",
      [](std::string_view data, Time near, std::string_view systems) {
        RtcmRecording read = parse_rtcm(bytes_of(data), near, systems);
        return std::tuple(std::move(read.observations), OrbitFile{std::move(read.ephemerides)},
                          std::move(read.counts));
      },
      Released());
  module.def("format_rtcm",
             [](const std::array<double, 3>& position_m, std::string_view receiver,
                const Array<Time>& time, const Array<SatId>& sat, const Array<double>& values,
                const Array<std::uint8_t>& lli, const OrbitFile& orbits) {
               return adopt(without_gil([&] {
                 return detail::rtcm::write_stream({Eigen::Vector3d(position_m.data()), receiver,
                                                    view(time), view(sat), view(values), view(lli)},
                                                   orbits.ephemerides);
               }));
             });
}

}  // namespace sbaskit::bindings

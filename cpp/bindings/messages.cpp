#include <pybind11/native_enum.h>

#include "arrays.hpp"
#include "sbaskit/user/message_log.hpp"
#include "sbaskit/user/receiver.hpp"

namespace sbaskit::bindings {
namespace {

// Through its contents, which tests compare with the frame.
Frame recoded(const Frame& frame) {
  if (frame.type() == 18) return encode(decode_mask(frame), frame.time);
  if (frame.type() == 26) return encode(decode_delays(frame), frame.time);
  return encode(decode_degradation(frame), frame.time);
}

}  // namespace

void bind_messages(py::module_& module) {
  py::native_enum<FrameVerdict>(module, "FrameVerdict", "enum.IntEnum")
      .value("good", FrameVerdict::kGood)
      .value("malformed", FrameVerdict::kMalformed)
      .value("bad_crc", FrameVerdict::kBadCrc)
      .value("bad_preamble", FrameVerdict::kBadPreamble)
      .value("l5", FrameVerdict::kL5)
      .value("unknown_type", FrameVerdict::kUnknownType)
      .value("repeated", FrameVerdict::kRepeated)
      .value("conflicting", FrameVerdict::kConflicting)
      .finalize();
  PYBIND11_NUMPY_DTYPE(Frame, time, bits);
  PYBIND11_NUMPY_DTYPE(LoggedFrame, frame, line, prn, verdict, has_crc);
  PYBIND11_NUMPY_DTYPE(GridWord, delay_code, givei);
  PYBIND11_NUMPY_DTYPE(Degradation, step_m, interval_s, ramp_m_per_s, rss);
  PYBIND11_NUMPY_DTYPE(GridPoint, place, status, givei, delay_code, delay_m, age_s);
  module.attr("DEGRADATION") = py::dtype::of<Degradation>();
  module.attr("GRID_POINT") = py::dtype::of<GridPoint>();
  module.attr("LONGEST_AGE_S") = GridPoint::kLongestAgeS;

  module.def("band_points", [](int band) { return adopt(copied(band_points(band))); });
  module.def("parse_message_log", [](std::string_view text) {
    return adopt(without_gil([&] { return parse_message_log(text); }));
  });
  module.def("format_messages", [](const Array<Frame>& frames, int prn, bool rinex) {
    return py::bytes((rinex ? format_rinex_b : format_ems)(view(frames), prn));
  });
  module.def("recode",
             [](const Array<Frame>& frames) { return adopt(each(recoded, view(frames))); });
  module.def("to_words", [](const Array<std::uint8_t>& status, const Array<double>& delay_m,
                            const Array<double>& sigma_m) {
    const auto word = [](std::uint8_t code, double delay, double sigma) {
      return to_word(Status{code}, delay, sigma);
    };
    return adopt(each(word, view(status), view(delay_m), view(sigma_m)));
  });
  module.def("to_points", [](const Array<LatLon>& places, const Array<GridWord>& words,
                             const Array<double>& age_s) {
    return adopt(each(GridPoint::of, view(places), view(words), view(age_s)));
  });
  module.def("degraded", [](const Array<Degradation>& degradations, const Array<double>& variance,
                            const Array<double>& age_s) {
    return adopt(each(&Degradation::variance, view(degradations), view(variance), view(age_s)));
  });
  py::class_<Broadcaster>(module, "Broadcaster")
      .def(py::init(
          [](const Array<LatLon>& places, int iodi) { return Broadcaster(view(places), iodi); }))
      .def_property_readonly("least_period_s", &Broadcaster::least_period_s)
      .def("cycle", [](const Broadcaster& self, Time start, int period_s,
                       const Array<GridWord>& words, const Array<Degradation>& degradation) {
        return adopt(self.cycle(start, period_s, view(words), degradation.at(0)));
      });
}

}  // namespace sbaskit::bindings

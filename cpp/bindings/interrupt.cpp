#include <pybind11/functional.h>

#include <chrono>
#include <system_error>

#include "arrays.hpp"

namespace sbaskit::bindings {
namespace {

using Clock = std::chrono::steady_clock;
constexpr std::chrono::milliseconds kPollPeriod{100};

Clock::time_point& next_poll() {
  thread_local Clock::time_point time;
  return time;
}

void poll_signals() {
  if (Clock::now() < next_poll()) return;
  next_poll() = Clock::now() + kPollPeriod;
  const py::gil_scoped_acquire held;
  if (PyErr_CheckSignals() == 0) return;
  *detail::thread_watch().stop = true;
  throw py::error_already_set();
}

struct Stop {
  std::atomic<bool> wanted = false;
};

}  // namespace

Watching::Watching() : before_(detail::thread_watch()) {
  // Signals reach the main thread alone. A worker has been given a Stop instead.
  if (before_.stop != nullptr) return;
  next_poll() = Clock::now() + kPollPeriod;
  detail::thread_watch() = {&stop_, poll_signals};
}

Watching::~Watching() { detail::thread_watch() = before_; }

void bind_interrupt(const py::module_& module) {
  // NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11's signature
  py::register_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const std::system_error& error) {
      py::set_error(PyExc_OSError, py::make_tuple(error.code().value(), error.what()));
    }
  });
  py::class_<RunControl>(module, "RunControl")
      .def(py::init<std::size_t, decltype(RunControl::progress)>());
  py::class_<Stop>(module, "Stop")
      .def(py::init())
      .def("set", [](Stop& stop) { stop.wanted = true; })
      .def("obey", [](Stop& stop) { detail::thread_watch() = {.stop = &stop.wanted}; });
}

}  // namespace sbaskit::bindings

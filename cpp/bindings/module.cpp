#include "arrays.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The C++ core of sbaskit. Private: use the package's own functions.";
  sbaskit::bindings::bind_interrupt(module);
  sbaskit::bindings::bind_geo(module);
  sbaskit::bindings::bind_stats(module);
  sbaskit::bindings::bind_rinex(module);
  sbaskit::bindings::bind_rtcm(module);
  sbaskit::bindings::bind_store(module);
  sbaskit::bindings::bind_biases(module);
  sbaskit::bindings::bind_delays(module);
  sbaskit::bindings::bind_estimators(module);
  sbaskit::bindings::bind_grid(module);
  sbaskit::bindings::bind_messages(module);
  sbaskit::bindings::bind_user(module);
  sbaskit::bindings::bind_sqm(module);
  sbaskit::bindings::bind_estimation(module);
  sbaskit::bindings::bind_master(module);
  sbaskit::bindings::bind_live(module);
}

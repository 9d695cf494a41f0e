#include "arrays.hpp"
#include "sbaskit/stats/chi_square.hpp"

namespace sbaskit::bindings {

void bind_stats(py::module_& module) {
  module.def("chi_square_quantile", py::vectorize(chi_square_quantile));
  module.def("chi_square_upper_quantile", py::vectorize(chi_square_upper_quantile));
}

}  // namespace sbaskit::bindings

// NumPy arrays in and out, without copies.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <functional>
#include <memory>
#include <span>
#include <stdexcept>
#include <vector>

#include "base/interrupt.hpp"
#include "base/require.hpp"

namespace sbaskit::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style>;

template <class T>
std::span<const T> view(const Array<T>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

/// The rows of an array of T, as structures made of T alone.
template <class Row, class T>
std::span<const Row> rows(const Array<T>& array) {
  if (array.ndim() != 2 || static_cast<std::size_t>(array.shape(1)) * sizeof(T) != sizeof(Row)) {
    throw std::invalid_argument("an array has the wrong number of columns");
  }
  return {reinterpret_cast<const Row*>(array.data()), static_cast<std::size_t>(array.shape(0))};
}

inline std::span<const std::uint8_t> bytes_of(std::string_view data) {
  return {reinterpret_cast<const std::uint8_t*>(data.data()), data.size()};
}

template <class T>
std::vector<T> copied(std::span<const T> values) {
  return {values.begin(), values.end()};
}

/// An array that owns the vector's memory.
template <class T>
Array<T> adopt(std::vector<T> values) {
  auto owned = std::make_unique<std::vector<T>>(std::move(values));
  const py::capsule owner(owned.get(),
                          [](void* memory) { delete static_cast<std::vector<T>*>(memory); });
  const std::vector<T>* kept = owned.release();
  return Array<T>(std::ssize(*kept), kept->data(), owner);
}

/// A property that shows a vector member as an array, which keeps its owner alive.
template <class Owner, class T>
auto lent(std::vector<T> Owner::* member) {
  return [member](const py::object& self) {
    const std::vector<T>& values = self.cast<const Owner&>().*member;
    return Array<T>(std::ssize(values), values.data(), self);
  };
}

/// The function of each element of some columns.
template <class Function, class First, class... Others>
auto each(const Function& function, const First& first, const Others&... others) {
  detail::require_equal_sizes(first, others...);
  std::vector<decltype(std::invoke(function, first[0], others[0]...))> results;
  results.reserve(first.size());
  for (std::size_t i = 0; i < first.size(); ++i)
    results.push_back(std::invoke(function, first[i], others[i]...));
  return results;
}

/// The events, and their causes in words.
template <class Event>
py::tuple described(std::vector<Event> events) {
  const std::vector<std::string> causes = each(&Event::describe, events);
  return py::make_tuple(adopt(std::move(events)), causes);
}

/// While one lives, Ctrl-C ends the thread's computation at its next checkpoint.
class Watching {
 public:
  Watching();
  Watching(const Watching&) = delete;
  Watching& operator=(const Watching&) = delete;
  ~Watching();

 private:
  detail::Watch before_;
  std::atomic<bool> stop_ = false;
};

using Released = py::call_guard<Watching, py::gil_scoped_release>;

template <class Work>
auto without_gil(const Work& work) {
  const Watching watching;
  const py::gil_scoped_release released;
  detail::checkpoint();
  return work();
}

void bind_interrupt(const py::module_& module);
void bind_geo(py::module_& module);
void bind_stats(py::module_& module);
void bind_rinex(py::module_& module);
void bind_rtcm(py::module_& module);
void bind_store(py::module_& module);
void bind_biases(py::module_& module);
void bind_delays(py::module_& module);
void bind_estimators(const py::module_& module);
void bind_grid(py::module_& module);
void bind_messages(py::module_& module);
void bind_user(py::module_& module);
void bind_sqm(py::module_& module);
void bind_estimation(py::module_& module);
void bind_master(py::module_& module);
void bind_live(py::module_& module);

}  // namespace sbaskit::bindings

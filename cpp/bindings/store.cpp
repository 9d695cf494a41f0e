#include <pybind11/stl/filesystem.h>

#include <limits>

#include "arrays.hpp"
#include "sbaskit/store/store.hpp"

namespace sbaskit::bindings {
namespace {

using Doubles = const Array<double>&;

// Keeps the arrays alive that the spans point into.
struct Columns {
  Array<Time> time;
  Array<std::int32_t> station;
  Array<SatId> sat;
  Array<double> lat_deg, lon_deg, elevation_deg, slant_delay_m, sigma_m, sat_bias_sigma_m,
      station_bias_sigma_m, azimuth_deg;
  Array<std::int32_t> arc;

  [[nodiscard]] DelayColumns spans() const {
    return {view(time),
            view(station),
            view(sat),
            view(lat_deg),
            view(lon_deg),
            view(elevation_deg),
            view(slant_delay_m),
            view(sigma_m),
            view(sat_bias_sigma_m),
            view(station_bias_sigma_m),
            view(azimuth_deg),
            view(arc)};
  }
};

// Turns numbers into codes, and returns the numbers that those stand for, rising.
std::vector<int> encode(std::span<std::int32_t> values) {
  std::vector<std::int32_t> code(std::numeric_limits<std::uint16_t>::max() + 1);
  for (const std::int32_t value : values) code[static_cast<std::size_t>(value)] = 1;
  std::vector<int> distinct;
  for (std::size_t value = 0; value < code.size(); ++value) {
    if (code[value] == 0) continue;
    code[value] = static_cast<std::int32_t>(distinct.size());
    distinct.push_back(static_cast<int>(value));
  }
  for (std::int32_t& value : values) value = code[static_cast<std::size_t>(value)];
  return distinct;
}

// Rows as the columns of a table. Satellites and signals are codes into `sats` and `pairs`.
template <class Real>
class Table {
 public:
  explicit Table(std::size_t room) : time_(static_cast<py::ssize_t>(room)) {
    for (auto& column : whole_) column = Array<std::int32_t>(time_.size());
    for (auto& column : real_) column = Array<Real>(time_.size());
  }

  // These two need no GIL.
  void append(EpochPoints rows) {
    const auto fill = [&](auto& column, auto value) {
      auto* to = column.mutable_data() + size_;  // NOLINT(misc-const-correctness): it is written
      for (const PiercePoint& row : rows)
        *to++ = static_cast<std::decay_t<decltype(*to)>>(value(row));
    };
    fill(time_, std::mem_fn(&PiercePoint::time));
    fill(whole_[0], std::mem_fn(&PiercePoint::station));
    fill(whole_[1], std::mem_fn(&PiercePoint::sat));
    fill(whole_[2], std::mem_fn(&PiercePoint::signals));
    fill(whole_[3], std::mem_fn(&PiercePoint::arc));
    fill(real_[0], [](const PiercePoint& row) { return row.place.lat_deg; });
    fill(real_[1], [](const PiercePoint& row) { return row.place.lon_deg; });
    for (std::size_t i = 2;
         const auto member : {&PiercePoint::elevation_deg, &PiercePoint::azimuth_deg,
                              &PiercePoint::slant_delay_m, &PiercePoint::sigma_m,
                              &PiercePoint::sat_bias_sigma_m, &PiercePoint::station_bias_sigma_m})
      fill(real_[i++], std::mem_fn(member));
    size_ += rows.size();
  }
  void append_in_blocks(EpochPoints rows) {
    constexpr std::size_t kBlock = 256;  // rows that stay in the first cache over all the columns
    for (std::size_t first = 0; first < rows.size(); first += kBlock)
      append(rows.subspan(first, std::min(kBlock, rows.size() - first)));
  }
  void finish() {
    sats_ = encode({whole_[1].mutable_data(), size_});
    pairs_ = encode({whole_[2].mutable_data(), size_});
  }

  [[nodiscard]] py::dict to_dict() const {
    py::dict out;
    const py::slice filled(0, static_cast<py::ssize_t>(size_), 1);
    out["time"] = time_[filled];
    for (std::size_t i = 0; const char* name : {"station", "sat", "signals", "arc"})
      out[name] = whole_[i++][filled];
    for (std::size_t i = 0; const char* name : {"ipp_lat_deg", "ipp_lon_deg", "elevation_deg",
                                                "azimuth_deg", "slant_delay_m", "sigma_m",
                                                "sat_bias_sigma_m", "station_bias_sigma_m"})
      out[name] = real_[i++][filled];
    out["sats"] = sats_;
    out["pairs"] = pairs_;
    return out;
  }

 private:
  Array<Time> time_;
  std::array<Array<std::int32_t>, 4> whole_;
  std::array<Array<Real>, 8> real_;
  std::size_t size_ = 0;
  std::vector<int> sats_, pairs_;
};

template <class Real>
py::dict read_columns(const DelaySource& source, Time start, Time end, Time step,
                      const Array<std::uint8_t>& stations) {
  const RowSelection selection{start, end, step, view(stations)};
  std::size_t room = 0;
  if (selection.stations.empty()) {
    for (const EpochSize& epoch : source.epochs_within(selection))
      room += step == 0 || epoch.time % step == 0 ? epoch.rows : 0;
  } else {
    without_gil([&] { source.read(selection, [&](Time, auto& rows) { room += rows.size(); }); });
  }
  Table<Real> table(room);
  without_gil([&] {
    source.read(selection, [&](Time, auto& rows) { table.append_in_blocks(rows); });
    table.finish();
  });
  return table.to_dict();
}

void bind_sources(const py::module_& module) {
  py::class_<DelaySource>(module, "DelaySource")
      .def_property_readonly("stations", [](const DelaySource& s) { return copied(s.stations()); })
      .def_property_readonly("epochs",
                             [](const DelaySource& s) { return adopt(copied(s.epochs())); })
      .def("divide",
           [](const DelaySource& source, Time step, std::size_t most_rows) {
             std::vector<std::pair<Time, Time>> stretches;
             for (const RowSelection& each : source.divide({.step = step}, most_rows))
               stretches.emplace_back(each.start, each.end);
             return stretches;
           })
      .def("columns", read_columns<double>)
      .def("single_columns", read_columns<float>);
  py::class_<DelayTable, DelaySource>(module, "DelayTable")
      .def(py::init([](const Columns& columns, std::vector<std::string> stations) {
             return DelayTable(columns.spans(), std::move(stations));
           }),
           py::keep_alive<1, 2>());
  py::class_<DelayStore, DelaySource>(module, "DelayStore")
      .def(py::init(
          [](std::size_t memory_bytes, const std::optional<std::filesystem::path>& folder) {
            return DelayStore({memory_bytes, folder.value_or("")});
          }))
      .def("add", [](DelayStore& store, const Array<PiercePoint>& rows,
                     std::int64_t rank) { without_gil([&] { store.add(view(rows), rank); }); })
      .def("seal",
           [](DelayStore& store, const std::vector<std::string>& names) { store.seal(names); })
      .def("repeated_rows", [](const DelayStore& store) {
        const RepeatedRows found = without_gil([&] { return store.repeated_rows(); });
        std::vector<PiercePoint> clash;
        if (found.clash) clash = {found.clash->first, found.clash->second};
        return std::pair(found.count, adopt(std::move(clash)));
      });
}

}  // namespace

void bind_store(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(LatLon, lat_deg, lon_deg);
  PYBIND11_NUMPY_DTYPE(PiercePoint, station, sat, place, elevation_deg, slant_delay_m, sigma_m,
                       sat_bias_sigma_m, station_bias_sigma_m, time, azimuth_deg, arc, signals);
  PYBIND11_NUMPY_DTYPE(EpochSize, time, rows);
  module.attr("PIERCE_POINT") = py::dtype::of<PiercePoint>();
  module.def("signal_pair", signal_pair);
  module.def("signal_pair_name", signal_pair_name);
  module.def("columns_of", [](const Array<PiercePoint>& rows) {
    Table<double> table(view(rows).size());
    table.append_in_blocks(view(rows));
    table.finish();
    return table.to_dict();
  });
  py::class_<Columns>(module, "DelayColumns")
      .def(py::init<Array<Time>, Array<std::int32_t>, Array<SatId>, Doubles, Doubles, Doubles,
                    Doubles, Doubles, Doubles, Doubles, Doubles, Array<std::int32_t>>())
      .def("rows", [](const Columns& columns) {
        const DelayColumns spans = columns.spans();
        spans.check();
        std::vector<PiercePoint> rows;
        rows.reserve(spans.time.size());
        for (std::size_t i = 0; i < spans.time.size(); ++i) spans.append(i, rows);
        return adopt(std::move(rows));
      });
  bind_sources(module);
}

}  // namespace sbaskit::bindings

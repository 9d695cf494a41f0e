#include "base/archive.hpp"

#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <string>

namespace sbaskit::detail {
namespace {

constexpr const char* kDamaged = "the saved state is damaged";

// FNV-1a.
std::uint64_t checksum(std::span<const std::uint8_t> bytes) {
  std::uint64_t sum = 0xCBF29CE484222325U;
  for (const std::uint8_t byte : bytes) sum = (sum ^ byte) * 0x100000001B3U;
  return sum;
}

}  // namespace

Archive::Archive(std::string_view format, std::uint32_t version)
    : written_(format.begin(), format.end()) {
  field(version);
}

Archive::Archive(std::string_view format, std::uint32_t version,
                 std::span<const std::uint8_t> saved)
    : restoring_(true) {
  std::uint64_t stated = 0;
  if (saved.size() < format.size() + sizeof stated ||
      std::memcmp(saved.data(), format.data(), format.size()) != 0)
    throw std::invalid_argument("this is no saved state of the kind " + std::string(format));
  unread_ = saved.last(sizeof stated);
  field(stated);
  unread_ = saved.first(saved.size() - sizeof stated);
  require(stated == checksum(unread_), kDamaged);
  unread_ = unread_.subspan(format.size());
  std::uint32_t own = 0;
  field(own);
  require(own <= version, "the saved state needs a later sbaskit");
}

std::vector<std::uint8_t> Archive::finish() {
  std::uint64_t sum = checksum(written_);
  field(sum);
  return std::move(written_);
}

std::size_t Archive::count(std::size_t size) {
  field(size);
  require(!restoring_ || size <= unread_.size(), kDamaged);
  return size;
}

void Archive::bytes(void* data, std::size_t size) {
  const std::span own(static_cast<std::uint8_t*>(data), size);
  if (!restoring_) {
    written_.insert(written_.end(), own.begin(), own.end());
    return;
  }
  require(size <= unread_.size(), kDamaged);
  std::ranges::copy(unread_.first(size), own.begin());
  unread_ = unread_.subspan(size);
}

void keep(Archive& archive, Eigen::VectorXd& vector) {
  vector.resize(static_cast<Eigen::Index>(archive.count(static_cast<std::size_t>(vector.size()))));
  for (double& value : vector) archive(value);
}

void keep(Archive& archive, Eigen::Vector3d& vector) {
  archive(vector.x(), vector.y(), vector.z());
}

void keep(Archive& archive, Eigen::MatrixXd& matrix) {
  Eigen::Index rows = matrix.rows();
  archive(rows);
  const auto size =
      static_cast<Eigen::Index>(archive.count(static_cast<std::size_t>(matrix.size())));
  require(size == 0 || (rows > 0 && size % rows == 0), kDamaged);
  matrix.resize(size == 0 ? 0 : rows, size == 0 ? 0 : size / rows);
  archive.bytes(matrix.data(), sizeof(double) * static_cast<std::size_t>(size));
}

void keep(Archive& archive, LatLon& place) { archive(place.lat_deg, place.lon_deg); }

void keep(Archive& archive, PiercePoint& row) {
  archive(row.station, row.sat, row.place, row.elevation_deg, row.slant_delay_m, row.sigma_m,
          row.sat_bias_sigma_m, row.station_bias_sigma_m, row.time, row.azimuth_deg, row.arc,
          row.signals);
}

}  // namespace sbaskit::detail

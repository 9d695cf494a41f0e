// Saved state. It is written field by field, so that it does not depend on a compiler's layout.
#pragma once

#include <Eigen/Core>
#include <bit>
#include <bitset>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string_view>
#include <vector>

#include "base/require.hpp"
#include "sbaskit/base/pierce_point.hpp"

namespace sbaskit::detail {

static_assert(std::endian::native == std::endian::little && sizeof(std::size_t) == 8);

/// One list of fields serves both saving and restoring, so that the two cannot disagree. A class
/// gives its list in a member `keep(Archive&)`, or else in an overload of `keep` in this namespace.
/// A change to any list is a new version of the format.
class Archive {
 public:
  /// To save.
  Archive(std::string_view format, std::uint32_t version);
  /// To restore. Throws std::invalid_argument for another format, a later version, or damage.
  Archive(std::string_view format, std::uint32_t version, std::span<const std::uint8_t> saved);

  [[nodiscard]] bool restoring() const { return restoring_; }
  /// All that was saved, with a checksum.
  std::vector<std::uint8_t> finish();

  template <class... Fields>
  void operator()(Fields&... fields) {
    (field(fields), ...);
  }

  /// Saves what the state rests on. Restoring throws `message` if it is no longer so.
  template <class T>
  void expect(const T& value, const char* message) {
    T saved = value;
    field(saved);
    require(saved == value, message);
  }

  /// The number of items that follow.
  std::size_t count(std::size_t size);

  void bytes(void* data, std::size_t size);

 private:
  template <class T>
  void field(T& value) {
    if constexpr (std::is_arithmetic_v<T> || std::is_enum_v<T>) {
      bytes(&value, sizeof value);
    } else if constexpr (requires { value.keep(*this); }) {
      value.keep(*this);
    } else if constexpr (requires { keep(*this, value); }) {
      keep(*this, value);
    } else if constexpr (requires { value.first; }) {
      (*this)(value.first, value.second);
    } else {
      if constexpr (requires { value.push_back(value[0]); }) value.resize(count(value.size()));
      if constexpr (std::is_same_v<T, std::vector<std::uint8_t>>) {
        bytes(value.data(), value.size());
      } else {
        for (auto& item : value) field(item);
      }
    }
  }

  std::vector<std::uint8_t> written_;
  std::span<const std::uint8_t> unread_;
  bool restoring_ = false;
};

template <class T>
void keep(Archive& archive, std::optional<T>& value) {
  bool present = value.has_value();
  archive(present);
  if (archive.restoring()) value = present ? std::optional(T()) : std::nullopt;
  if (value) archive(*value);
}

inline void keep(Archive& archive, std::optional<Eigen::Vector3d>& value) {
  bool present = value.has_value();
  Eigen::Vector3d own = value.value_or(Eigen::Vector3d(0, 0, 0));
  archive(present, own.x(), own.y(), own.z());
  value = present ? std::optional(own) : std::nullopt;
}

template <class Key, class Value>
void keep(Archive& archive, std::map<Key, Value>& map) {
  std::vector<std::pair<Key, Value>> items(map.begin(), map.end());
  archive(items);
  if (archive.restoring()) map = {items.begin(), items.end()};
}

template <std::size_t kBits>
void keep(Archive& archive, std::bitset<kBits>& bits) {
  std::string digits = bits.to_string();
  archive(digits);
  bits = std::bitset<kBits>(digits);
}

template <class T>
void keep(Archive& archive, std::set<T>& set) {
  std::vector<T> items(set.begin(), set.end());
  archive(items);
  if (archive.restoring()) set = {items.begin(), items.end()};
}

/// Saves the state of `part` with its own save(), or restores it.
template <class Part>
void keep_whole(Archive& archive, Part& part) {
  std::vector<std::uint8_t> saved;
  if (!archive.restoring()) saved = part.save();
  archive(saved);
  if (archive.restoring()) part.restore(saved);
}

void keep(Archive& archive, Eigen::Vector3d& vector);
void keep(Archive& archive, Eigen::VectorXd& vector);
void keep(Archive& archive, Eigen::MatrixXd& matrix);
void keep(Archive& archive, LatLon& place);
void keep(Archive& archive, PiercePoint& row);

}  // namespace sbaskit::detail

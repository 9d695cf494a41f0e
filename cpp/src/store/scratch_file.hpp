// A file without a name, which many threads use at once.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <mutex>
#include <span>

namespace sbaskit::detail {

class ScratchFile {
 public:
  explicit ScratchFile(const std::filesystem::path& folder);
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;
  ~ScratchFile();

  /// Returns the place of the bytes.
  std::uint64_t append(std::span<const std::byte> bytes);
  void read(std::uint64_t place, std::span<std::byte> bytes);

 private:
  [[noreturn]] void fail() const;

  std::filesystem::path folder_;
  std::FILE* file_ = nullptr;
  std::uint64_t size_ = 0;
  std::mutex mutex_;
};

}  // namespace sbaskit::detail

#include "store/scratch_file.hpp"

#include <cerrno>
#include <cstdlib>
#include <random>
#include <string>
#include <system_error>
#include <utility>

#ifndef _WIN32
#include <fcntl.h>
#include <unistd.h>
#endif

namespace sbaskit::detail {

void ScratchFile::fail() const {
  const int cause = errno == 0 ? EIO : errno;
  throw std::system_error(cause, std::generic_category(), folder_.string() + ": no scratch file");
}

ScratchFile::~ScratchFile() { static_cast<void>(std::fclose(file_)); }

#ifdef _WIN32

ScratchFile::ScratchFile(const std::filesystem::path& folder)
    : folder_(folder.empty() ? std::filesystem::temp_directory_path() : folder) {
  const auto path = folder_ / (".sbaskit-" + std::to_string(std::random_device()()));
  file_ = _wfopen(path.c_str(), L"w+bxTD");  // deleted when it closes
  if (file_ == nullptr) fail();
}

std::uint64_t ScratchFile::append(std::span<const std::byte> bytes) {
  const std::scoped_lock lock(mutex_);
  if (_fseeki64(file_, static_cast<std::int64_t>(size_), SEEK_SET) != 0 ||
      std::fwrite(bytes.data(), 1, bytes.size(), file_) != bytes.size())
    fail();
  return std::exchange(size_, size_ + bytes.size());
}

void ScratchFile::read(std::uint64_t place, std::span<std::byte> bytes) {
  const std::scoped_lock lock(mutex_);
  if (_fseeki64(file_, static_cast<std::int64_t>(place), SEEK_SET) != 0 ||
      std::fread(bytes.data(), 1, bytes.size(), file_) != bytes.size())
    fail();
}

#else

namespace {

template <class Byte, class Move>
bool move_all(int file, std::uint64_t place, std::span<Byte> bytes, Move move) {
  while (!bytes.empty()) {
    errno = 0;
    const ssize_t moved = move(file, bytes.data(), bytes.size(), static_cast<off_t>(place));
    if (moved < 0 && errno == EINTR) continue;
    if (moved <= 0) return false;
    bytes = bytes.subspan(static_cast<std::size_t>(moved));
    place += static_cast<std::uint64_t>(moved);
  }
  return true;
}

}  // namespace

ScratchFile::ScratchFile(const std::filesystem::path& folder)
    : folder_(folder.empty() ? std::filesystem::temp_directory_path() : folder) {
  std::string path = (folder_ / ".sbaskit-XXXXXX").string();
  const int descriptor = mkostemp(path.data(), O_CLOEXEC);
  if (descriptor < 0) fail();
  unlink(path.c_str());
  file_ = fdopen(descriptor, "w+b");
  if (file_ == nullptr) fail();
}

std::uint64_t ScratchFile::append(std::span<const std::byte> bytes) {
  std::unique_lock lock(mutex_);
  const std::uint64_t place = std::exchange(size_, size_ + bytes.size());
  lock.unlock();
  if (!move_all(fileno(file_), place, bytes, pwrite)) fail();
  return place;
}

void ScratchFile::read(std::uint64_t place, std::span<std::byte> bytes) {
  if (!move_all(fileno(file_), place, bytes, pread)) fail();
}

#endif

}  // namespace sbaskit::detail

#pragma once

#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include "ddsindy/core/error.hpp"
#include "ddsindy/core/native_file.hpp"

namespace ddsindy {
namespace detail {

void require_size(std::uintmax_t bytes, std::size_t limit_bytes, const std::string& name);

/// The rest of an open file or pipe. `expected_bytes` only saves reallocation.
std::string read_stream(std::FILE* stream, const std::string& name, std::size_t limit_bytes,
                        std::size_t expected_bytes = 0);

inline std::string read_standard_input(std::size_t limit_bytes) {
  const BinaryMode binary(stdin);
  return read_stream(stdin, "standard input", limit_bytes);
}

/// The bytes of a file. One that is larger than the limit is refused before it is read.
std::string read_file(const std::filesystem::path& path, std::size_t limit_bytes);

/// Writes all of `bytes` or throws. An earlier file is replaced only once the new one is on the disk, and keeps its
/// permissions. A symbolic link is followed; a device or a pipe is written in place; "-" is standard output.
void write_file(const std::filesystem::path& path, std::string_view bytes);

}  // namespace detail

/// Throws the Error that saving to this path would, as far as it can be known before. It leaves the path as it is.
void check_writable(const std::filesystem::path& path);

#ifdef DDSINDY_DEFINE_CORE

namespace detail {

inline std::string system_reason() { return std::generic_category().message(errno); }

DDSINDY_INLINE void require_size(std::uintmax_t bytes, std::size_t limit_bytes, const std::string& name) {
  if (bytes <= limit_bytes) return;
  const bool whole_megabytes = limit_bytes > 0 && limit_bytes % 1'000'000 == 0;
  throw Error(
      name + " is larger than the limit of " +
      (whole_megabytes ? std::to_string(limit_bytes / 1'000'000) + " MB" : std::to_string(limit_bytes) + " bytes") +
      ": check that it is the right file, or shorten it");
}

DDSINDY_INLINE std::string read_stream(std::FILE* stream, const std::string& name, std::size_t limit_bytes,
                                       std::size_t expected_bytes) {
  std::string bytes;
  std::size_t step = expected_bytes > 0 ? expected_bytes + 1 : 65536;
  bytes.reserve(step);
  for (;; step = 65536) {
    const std::size_t held = bytes.size();
    if (limit_bytes - held < step) step = limit_bytes - held + 1;
    bytes.resize(held + step);
    const std::size_t got = std::fread(bytes.data() + held, 1, step, stream);
    if (std::ferror(stream) != 0) throw Error("cannot read " + name + ": " + system_reason());
    bytes.resize(held + got);
    require_size(bytes.size(), limit_bytes, name);
    if (got < step) return bytes;
  }
}

DDSINDY_INLINE std::string read_file(const std::filesystem::path& path, std::size_t limit_bytes) {
  const std::string name = path_text(path);
  std::error_code no_size;
  if (std::filesystem::is_directory(path, no_size)) throw Error(name + " is a folder: name a file in it");
  const std::uintmax_t size = std::filesystem::file_size(path, no_size);
  if (!no_size) require_size(size, limit_bytes, name);
  const File file = open_file(path, "rb");
  if (!file) throw Error("cannot open " + name + ": " + system_reason());
  return read_stream(file.get(), name, limit_bytes, no_size ? 0 : static_cast<std::size_t>(size));
}

[[noreturn]] inline void fail_to_write(const std::filesystem::path& path, const std::string& reason) {
  throw Error("cannot write " + path_text(path) + ": " + reason);
}

inline void write_stream(std::FILE* stream, const std::filesystem::path& path, std::string_view bytes) {
  if (stream == nullptr || (!bytes.empty() && std::fwrite(bytes.data(), 1, bytes.size(), stream) != bytes.size()) ||
      std::fflush(stream) != 0) {
    fail_to_write(path, system_reason());
  }
}

/// Network file systems report a full disk only on closing.
inline void close_written(File file, const std::filesystem::path& path) {
  if (std::fclose(file.release()) != 0) fail_to_write(path, system_reason());
}

/// Whether the path stands for a file that is already open, which a rename would cut off from its owner.
inline bool names_descriptor(const std::filesystem::path& file) {
  const std::string path = path_text(file);
  return path == "/dev/stdout" || path == "/dev/stderr" || path.starts_with("/dev/fd/") || path.starts_with("/proc/");
}

inline std::filesystem::path link_target(const std::filesystem::path& path) {
  constexpr int most_links = 40;  // As Linux has it.
  std::filesystem::path target = path;
  std::error_code failure;
  for (int links = 0; !names_descriptor(target) && std::filesystem::is_symlink(target, failure); ++links) {
    target = target.parent_path() / std::filesystem::read_symlink(target, failure);
    if (failure || links == most_links) fail_to_write(path, "its symbolic links lead nowhere");
  }
  return target;
}

/// The standard stream that a path names, or null.
inline std::FILE* standard_stream(const std::filesystem::path& path) {
  if (path == "-" || path == "/dev/stdout") return stdout;
  return path == "/dev/stderr" ? stderr : nullptr;
}

inline bool is_written_in_place(const std::filesystem::path& target) {
  std::error_code absent;
  return names_descriptor(target) || std::filesystem::is_other(target, absent);
}

/// A new file beside the target, which can take its place. It is removed unless it has. `path` is for messages.
class Replacement {
 public:
  Replacement(std::filesystem::path path, std::filesystem::path target)
      : path_(std::move(path)), target_(std::move(target)) {
    constexpr int most_attempts = 10'000;  // Each other writer in the folder holds one name.
    std::error_code absent;
    if (std::filesystem::is_directory(target_, absent)) fail_to_write(path_, "it is a folder: name a file in it");
    // A rename would replace a read-only file too, and would find a bad name only after the work.
    if (!open_file(target_, std::filesystem::exists(target_, absent) ? "ab" : "rb") && errno != ENOENT) {
      fail_to_write(path_, system_reason());
    }
    for (int attempt = 0; !file_; ++attempt) {
      temporary_ = target_.parent_path() / (".ddsindy-" + std::to_string(attempt) + ".tmp");
      file_ = create_file(temporary_);
      if (!file_ && errno == ENOENT) fail_to_write(path_, "its folder does not exist: create it first");
      if (!file_ && (errno != EEXIST || attempt == most_attempts)) fail_to_write(path_, system_reason());
    }
  }
  Replacement(const Replacement&) = delete;
  Replacement& operator=(const Replacement&) = delete;

  ~Replacement() {
    file_.reset();
    std::error_code ignored;
    if (!temporary_.empty()) std::filesystem::remove(temporary_, ignored);
  }

  void commit(std::string_view bytes) {
    std::error_code failure;
    const std::filesystem::file_status earlier = std::filesystem::status(target_, failure);
    if (std::filesystem::exists(earlier)) std::filesystem::permissions(temporary_, earlier.permissions(), failure);
    write_stream(file_.get(), path_, bytes);
    // Else a crash could leave the new name on the disk without its contents.
    if (!sync_to_disk(file_.get())) fail_to_write(path_, system_reason());
    close_written(std::move(file_), path_);
    std::filesystem::rename(temporary_, target_, failure);
    if (failure) fail_to_write(path_, failure.message());
    temporary_.clear();
  }

 private:
  std::filesystem::path path_;
  std::filesystem::path target_;
  std::filesystem::path temporary_;
  File file_;
};

DDSINDY_INLINE void write_file(const std::filesystem::path& path, std::string_view bytes) {
  const std::filesystem::path target = link_target(path);
  if (std::FILE* const stream = standard_stream(target)) {
    const BinaryMode binary(stream);
    write_stream(stream, path, bytes);
  } else if (is_written_in_place(target)) {
    File file = open_file(target, "ab");
    write_stream(file.get(), path, bytes);
    close_written(std::move(file), path);
  } else {
    Replacement(path, target).commit(bytes);
  }
}

}  // namespace detail

DDSINDY_INLINE void check_writable(const std::filesystem::path& path) {
  const std::filesystem::path target = detail::link_target(path);
  // To open and close a pipe would end its reader.
  if (detail::standard_stream(target) != nullptr || detail::is_written_in_place(target)) return;
  const detail::Replacement trial(path, target);
}

#endif

}  // namespace ddsindy

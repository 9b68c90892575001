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

namespace ddsindy::detail {

inline std::string system_reason() { return std::generic_category().message(errno); }

inline void require_size(std::uintmax_t bytes, std::size_t limit_bytes, const std::string& name) {
  if (bytes <= limit_bytes) return;
  const bool whole_megabytes = limit_bytes > 0 && limit_bytes % 1'000'000 == 0;
  throw Error(
      name + " is larger than the limit of " +
      (whole_megabytes ? std::to_string(limit_bytes / 1'000'000) + " MB" : std::to_string(limit_bytes) + " bytes") +
      ": check that it is the right file, or shorten it");
}

/// The rest of an open file or pipe. `expected_bytes` only saves reallocation.
inline std::string read_stream(std::FILE* stream, const std::string& name, std::size_t limit_bytes,
                               std::size_t expected_bytes = 0) {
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

inline std::string read_standard_input(std::size_t limit_bytes) {
  const BinaryMode binary(stdin);
  return read_stream(stdin, "standard input", limit_bytes);
}

/// The bytes of a file. One that is larger than the limit is refused before it is read.
inline std::string read_file(const std::filesystem::path& path, std::size_t limit_bytes) {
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
inline void write_and_close(File file, const std::filesystem::path& path, std::string_view bytes) {
  write_stream(file.get(), path, bytes);
  if (std::fclose(file.release()) != 0) fail_to_write(path, system_reason());
}

/// Whether the path stands for a file that is already open, which a rename would cut off from its owner.
inline bool names_descriptor(const std::filesystem::path& file) {
  const std::string path = path_text(file);
  return path == "/dev/stdout" || path == "/dev/stderr" || path.starts_with("/dev/fd/") || path.starts_with("/proc/");
}

inline std::filesystem::path link_target(const std::filesystem::path& path) {
  std::filesystem::path target = path;
  std::error_code failure;
  for (int links = 0; !names_descriptor(target) && std::filesystem::is_symlink(target, failure); ++links) {
    target = target.parent_path() / std::filesystem::read_symlink(target, failure);
    if (failure || links == 40) fail_to_write(path, "its symbolic links lead nowhere");
  }
  return target;
}

/// Writes all of `bytes` or throws. An earlier file is replaced only once the new one is complete, and keeps its
/// permissions. A symbolic link is followed; a device or a pipe is written in place.
inline void write_file(const std::filesystem::path& path, std::string_view bytes) {
  namespace fs = std::filesystem;
  const fs::path target = link_target(path);
  if (target == "/dev/stdout" || target == "/dev/stderr") {
    std::FILE* const stream = target == "/dev/stdout" ? stdout : stderr;
    const BinaryMode binary(stream);
    write_stream(stream, path, bytes);
    return;
  }
  std::error_code failure;
  const fs::file_status earlier = fs::status(target, failure);
  if (names_descriptor(target) || (fs::exists(earlier) && !fs::is_regular_file(earlier))) {
    write_and_close(open_file(target, "ab"), path, bytes);
    return;
  }
  // A rename would replace a read-only file too.
  if (fs::exists(earlier) && !open_file(target, "ab")) fail_to_write(path, system_reason());

  fs::path temporary;
  File file;
  for (int attempt = 0; !file; ++attempt) {
    temporary = target.parent_path() / (".ddsindy-" + std::to_string(attempt) + ".tmp");
    file = create_file(temporary);
    if (!file && (errno != EEXIST || attempt == 9999)) fail_to_write(path, system_reason());
  }
  try {
    if (fs::exists(earlier)) fs::permissions(temporary, earlier.permissions(), failure);
    write_and_close(std::move(file), path, bytes);
    fs::rename(temporary, target, failure);
    if (failure) fail_to_write(path, failure.message());
  } catch (...) {
    fs::remove(temporary, failure);
    throw;
  }
}

}  // namespace ddsindy::detail

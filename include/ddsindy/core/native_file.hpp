#pragma once

// The calls on files that differ between Windows and POSIX.

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <string>

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#include <sys/stat.h>
#else
#include <unistd.h>
#endif

namespace ddsindy::detail {

struct FileCloser {
  void operator()(std::FILE* file) const { static_cast<void>(std::fclose(file)); }
};
using File = std::unique_ptr<std::FILE, FileCloser>;

/// A path in UTF-8. On Windows, path::string() throws for a name outside the code page.
inline std::string path_text(const std::filesystem::path& path) {
  const auto text = path.u8string();
  return {text.begin(), text.end()};
}

/// Null on failure, with the reason in errno.
inline File open_file(const std::filesystem::path& path, const char* mode) {
#ifdef _WIN32
  return File(_wfopen(path.c_str(), std::filesystem::path(mode).c_str()));
#else
  return File(std::fopen(path.c_str(), mode));
#endif
}

/// Fails with EEXIST if the file is there. The older C runtime of Windows has no mode "x".
inline File create_file(const std::filesystem::path& path) {
#ifdef _WIN32
  const int descriptor = _wopen(path.c_str(), _O_WRONLY | _O_CREAT | _O_EXCL | _O_BINARY, _S_IREAD | _S_IWRITE);
  if (descriptor < 0) return nullptr;
  File file(_fdopen(descriptor, "wb"));
  if (!file) _close(descriptor);
  return file;
#else
  return open_file(path, "wbx");
#endif
}

/// Waits until the disk has what was written. A file system that offers no such wait counts as success.
inline bool sync_to_disk(std::FILE* file) {
#ifdef _WIN32
  return _commit(_fileno(file)) == 0;
#else
  return fsync(fileno(file)) == 0 || errno == EINVAL || errno == ENOTSUP || errno == ENOSYS;
#endif
}

#ifdef _WIN32
/// While it lasts, a standard stream passes bytes unchanged. Text mode rewrites line ends and stops at byte 26.
class BinaryMode {
 public:
  explicit BinaryMode(std::FILE* stream) : descriptor_(_fileno(stream)) {
    if (stream != stdin) std::fflush(stream);
    if (descriptor_ >= 0) earlier_ = _setmode(descriptor_, _O_BINARY);
  }
  BinaryMode(const BinaryMode&) = delete;
  BinaryMode& operator=(const BinaryMode&) = delete;
  ~BinaryMode() {
    if (earlier_ != -1) _setmode(descriptor_, earlier_);
  }

 private:
  int descriptor_;
  int earlier_ = -1;
};
#else
struct BinaryMode {
  explicit BinaryMode(std::FILE* /*stream*/) {}
};
#endif

}  // namespace ddsindy::detail

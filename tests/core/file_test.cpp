#include "ddsindy/core/file.hpp"

#include <csignal>
#include <filesystem>
#include <iterator>
#include <string>

#include "support/catch.hpp"
#include "table/table_checks.hpp"

#if defined(__linux__)
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>
#endif

using ddsindy::detail::read_file;
using ddsindy::detail::write_file;

TEST_CASE("A file reads back byte for byte, up to the limit", "[file]") {
  const table_checks::Folder folder;
  const std::string bytes = std::string("a\0\r\n", 4) + std::string(100'000, 'b');
  const auto path = folder.file("f", bytes);
  CHECK(read_file(path, bytes.size()) == bytes);
  CHECK_THROWS_WITH(read_file(path, bytes.size() - 1), Contains("limit"));
  const auto stream = [&](std::size_t limit) {
    const ddsindy::detail::File file(std::fopen(path.string().c_str(), "rb"));
    return ddsindy::detail::read_stream(file.get(), "the pipe", limit);
  };
  CHECK(stream(bytes.size()) == bytes);
  CHECK_THROWS_WITH(stream(bytes.size() - 1), Contains("limit"));
  write_file(path, "");
  CHECK(read_file(path, 10).empty());
}

TEST_CASE("A path that cannot be used is named", "[file]") {
  const table_checks::Folder folder;
  CHECK_THROWS_WITH(read_file(folder.path / "absent.csv", 10), Contains("absent.csv"));
  CHECK_THROWS_WITH(read_file(folder.path, 10), Contains("is a folder"));
  CHECK_THROWS_WITH(write_file(folder.path / "absent" / "out.txt", "x"), Contains("out.txt"));
  CHECK_THROWS_AS(write_file(folder.path, "x"), ddsindy::Error);
}

TEST_CASE("A path is checked without a trace", "[file]") {
  const table_checks::Folder folder;
  const auto earlier = folder.file("model", "earlier");
  ddsindy::check_writable(earlier);
  ddsindy::check_writable(folder.path / "new");
  CHECK_THROWS_WITH(ddsindy::check_writable(folder.path / "absent" / "new"), Contains("folder does not exist"));
  CHECK_THROWS_WITH(ddsindy::check_writable(folder.path), Contains("is a folder"));
  CHECK_THROWS_WITH(ddsindy::check_writable(folder.path / std::string(300, 'n')), Contains("cannot write"));
  CHECK(read_file(earlier, 10) == "earlier");
  CHECK(std::distance(std::filesystem::directory_iterator(folder.path), {}) == 1);
}

#if defined(__linux__)

TEST_CASE("A failed write leaves the earlier file whole", "[file]") {
  const table_checks::Folder folder;
  const auto path = folder.file("model", "earlier");
  rlimit usual{};
  REQUIRE(getrlimit(RLIMIT_FSIZE, &usual) == 0);
  const rlimit tight{.rlim_cur = 100, .rlim_max = usual.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  std::string message;
  setrlimit(RLIMIT_FSIZE, &tight);
  try {
    write_file(path, std::string(1000, 'x'));
  } catch (const ddsindy::Error& error) {
    message = error.what();
  }
  setrlimit(RLIMIT_FSIZE, &usual);
  std::signal(SIGXFSZ, handler);
  CHECK_THAT(message, Contains("cannot write"));
  CHECK(read_file(path, 2000) == "earlier");
  CHECK(std::distance(std::filesystem::directory_iterator(folder.path), {}) == 1);
}

TEST_CASE("Writing keeps links and permissions", "[file]") {
  namespace fs = std::filesystem;
  const table_checks::Folder folder;
  const auto path = folder.file("model", "earlier");
  fs::permissions(path, fs::perms::owner_all);
  fs::create_symlink("model", folder.path / "link");
  write_file(folder.path / "link", "later");
  CHECK(fs::is_symlink(folder.path / "link"));
  CHECK(read_file(path, 10) == "later");
  CHECK(fs::status(path).permissions() == fs::perms::owner_all);
  fs::create_symlink("loop", folder.path / "loop");
  CHECK_THROWS_AS(write_file(folder.path / "loop", "x"), ddsindy::Error);
}

TEST_CASE("Pipes and open descriptors are written in place", "[file]") {
  const table_checks::Folder folder;
  const auto pipe = folder.path / "pipe";
  REQUIRE(mkfifo(pipe.c_str(), 0600) == 0);
  const int reader = open(pipe.c_str(), O_RDONLY | O_NONBLOCK);
  write_file(pipe, "abc");
  std::string got(3, ' ');
  CHECK(read(reader, got.data(), got.size()) == 3);
  close(reader);
  CHECK(got == "abc");

  const auto log = folder.file("log", "earlier ");
  const int descriptor = open(log.c_str(), O_WRONLY | O_APPEND);
  write_file("/dev/fd/" + std::to_string(descriptor), "later");
  close(descriptor);
  CHECK(read_file(log, 100) == "earlier later");
}

#endif

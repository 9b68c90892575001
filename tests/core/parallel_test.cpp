#include "ddsindy/core/parallel.hpp"

#include <atomic>
#include <cstdint>
#include <latch>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "support/catch.hpp"

#ifdef __GLIBC__
#include <pthread.h>
#include <sched.h>
#endif

namespace ddsindy::parallel_test {

using detail::Workers;

TEST_CASE("Workers run every iteration once", "[core][threads]") {
  Workers workers(GENERATE(0, 1, 2, 5));
  for (const int size : {0, 1, 2, 3, 1000}) {
    std::vector<int> visits(size, 0);
    workers.for_each(size, [&](int i) { ++visits[i]; });
    CHECK(visits == std::vector<int>(size, 1));
  }
}

TEST_CASE("Workers run iterations at the same time", "[core][threads]") {
  Workers workers(2);
  std::latch both(2);
  std::vector<std::thread::id> threads(2);
  workers.for_each(2, [&](int i) {
    both.arrive_and_wait();
    threads[i] = std::this_thread::get_id();
  });
  CHECK(threads[0] != threads[1]);
}

TEST_CASE("One worker is the calling thread", "[core]") {
  Workers workers(1);
  std::vector<std::thread::id> threads(50);
  workers.for_each(50, [&](int i) { threads[i] = std::this_thread::get_id(); });
  CHECK(threads == std::vector(50, std::this_thread::get_id()));
}

TEST_CASE("Parallel loops nest", "[core][threads]") {
  Workers workers(GENERATE(1, 2, 4));
  std::vector<int> visits(210, 0);
  for (int round = 0; round < 20; ++round) {
    workers.for_each(5, [&](int i) {
      workers.for_each(6, [&](int j) { workers.for_each(7, [&](int k) { ++visits[(i * 6 + j) * 7 + k]; }); });
    });
  }
  CHECK(visits == std::vector<int>(210, 20));
}

TEST_CASE("A parallel loop rethrows the exception of its lowest index", "[core][threads]") {
  Workers workers(GENERATE(1, 2, 4));
  const auto failing = [](int i) {
    if (i % 10 == 7) throw std::domain_error(std::to_string(i));
  };
  for (int round = 0; round < 20; ++round) CHECK_THROWS_WITH(workers.for_each(100, failing), "7");
  CHECK_THROWS_AS(workers.for_each(4, [&](int) { workers.for_each(100, failing); }), std::domain_error);

  std::atomic<int> sum = 0;
  workers.for_each(100, [&](int i) { sum += i; });
  CHECK(sum == 4950);
}

TEST_CASE("The lowest index wins though a higher one throws first", "[core][threads]") {
  Workers workers(2);
  std::latch higher_started(1);
  const auto failing = [&](int i) {
    if (i == 0) higher_started.wait();
    if (i == 1) higher_started.count_down();
    throw std::domain_error(std::to_string(i));
  };
  CHECK_THROWS_WITH(workers.for_each(2, failing), "0");
}

TEST_CASE("Workers refuse a bad thread count", "[core]") {
  CHECK_THROWS_AS(Workers(-1), OptionError);
  CHECK_THROWS_WITH(Workers(1025), Contains("limit"));
}

#ifdef __GLIBC__

TEST_CASE("Workers carry on where no thread can start", "[core]") {
  pthread_attr_t usual{};
  pthread_attr_t impossible{};
  REQUIRE(pthread_getattr_default_np(&usual) == 0);
  pthread_attr_init(&impossible);
  pthread_attr_setstacksize(&impossible, SIZE_MAX / 2);
  REQUIRE(pthread_setattr_default_np(&impossible) == 0);
  std::vector<std::thread::id> threads(50);
  CHECK_NOTHROW(Workers(4).for_each(50, [&](int i) { threads[i] = std::this_thread::get_id(); }));
  pthread_setattr_default_np(&usual);
  pthread_attr_destroy(&usual);
  pthread_attr_destroy(&impossible);
  CHECK(threads == std::vector(50, std::this_thread::get_id()));
}

TEST_CASE("Only the cores of the affinity mask count", "[core]") {
  int cores = 0;
  std::thread([&] {
    cpu_set_t one{};
    CPU_SET(sched_getcpu(), &one);
    if (sched_setaffinity(0, sizeof one, &one) == 0) cores = detail::available_cores();
  }).join();
  CHECK(cores == 1);
}

#endif

}  // namespace ddsindy::parallel_test

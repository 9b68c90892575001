#pragma once

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/core/function_ref.hpp"

#ifdef __linux__
#include <sched.h>
#endif

namespace ddsindy::detail {

/// The cores that this thread may run on. A batch system or taskset may allow fewer than the machine has.
int available_cores();

/// A pool of threads for loops whose iterations are independent, so that no result depends on the thread count.
class Workers {
 public:
  /// 0 threads means one per available core.
  explicit Workers(int threads) {
    require_option(threads >= 0 && threads <= 1024, "threads must be from 1 to the limit of 1024, or 0 for every core");
    wanted_ = (threads == 0 ? available_cores() : threads) - 1;
  }
  Workers(const Workers&) = delete;
  Workers(Workers&&) = delete;
  Workers& operator=(const Workers&) = delete;
  Workers& operator=(Workers&&) = delete;

  ~Workers();

  /// Calls body(0) .. body(size - 1), and rethrows the exception of the lowest index that threw.
  /// Loops may nest: a thread with nothing to do helps with whichever loop has iterations left.
  void for_each(int size, FunctionRef<void(int)> body);

 private:
  struct Loop {
    const FunctionRef<void(int)>* body = nullptr;
    int size = 0;
    int failed_at = 0;
    int next = 0;
    int running = 0;
    long id = 0;
    std::exception_ptr failure{};
  };

  void start_threads();

  void step(Loop& loop, std::unique_lock<std::mutex>& lock);

  void serve();

  void signal() {
    ++events_;
    changed_.notify_all();
  }

  /// Waking a sleeping thread takes as long as many an iteration, so yield for a moment first.
  void await(std::unique_lock<std::mutex>& lock);

  int wanted_ = 0;
  long started_ = 0;
  bool closing_ = false;
  std::atomic<long> events_ = 0;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<Loop*> open_;
  std::vector<std::thread> threads_;
};

#ifdef DDSINDY_DEFINE_CORE

DDSINDY_INLINE int available_cores() {
#ifdef CPU_COUNT
  cpu_set_t allowed{};
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
}

DDSINDY_INLINE Workers::~Workers() {
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  changed_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

DDSINDY_INLINE void Workers::for_each(int size, FunctionRef<void(int)> body) {
  if (wanted_ == 0 || size < 2) {
    for (int i = 0; i < size; ++i) body(i);
    return;
  }
  Loop loop{.body = &body, .size = size, .failed_at = size};
  std::unique_lock lock(mutex_);
  if (started_ == 0) start_threads();
  loop.id = ++started_;
  open_.push_back(&loop);
  signal();
  while (loop.next < loop.size || loop.running > 0) {
    if (loop.next < loop.size) {
      step(loop, lock);
    } else if (!open_.empty() && open_.back()->id > loop.id) {
      step(*open_.back(), lock);
    } else {
      await(lock);
    }
  }
  lock.unlock();
  if (loop.failure) std::rethrow_exception(loop.failure);
}

DDSINDY_INLINE void Workers::start_threads() {
  try {
    while (static_cast<int>(threads_.size()) < wanted_) threads_.emplace_back([this] { serve(); });
  } catch (const std::system_error&) {
    return;  // The system allows no more. The calling thread does whatever the others leave.
  }
}

DDSINDY_INLINE void Workers::step(Loop& loop, std::unique_lock<std::mutex>& lock) {
  const int index = loop.next++;
  if (loop.next == loop.size) std::erase(open_, &loop);
  if (index > loop.failed_at) return;
  ++loop.running;
  lock.unlock();
  std::exception_ptr failure;
  try {
    (*loop.body)(index);
  } catch (...) {
    failure = std::current_exception();
  }
  lock.lock();
  if (failure && index < loop.failed_at) {
    loop.failed_at = index;
    loop.failure = failure;
  }
  failure = nullptr;
  if (--loop.running == 0) signal();
}

DDSINDY_INLINE void Workers::serve() {
  std::unique_lock lock(mutex_);
  while (!closing_) {
    if (open_.empty()) {
      await(lock);
    } else {
      step(*open_.front(), lock);
    }
  }
}

DDSINDY_INLINE void Workers::await(std::unique_lock<std::mutex>& lock) {
  const long seen = events_;
  lock.unlock();
  for (int spin = 0; spin < 400 && events_ == seen; ++spin) std::this_thread::yield();
  lock.lock();
  changed_.wait(lock, [&] { return closing_ || events_ != seen; });
}

#endif

}  // namespace ddsindy::detail

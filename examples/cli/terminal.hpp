#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <ddsindy/core/error.hpp>
#include <ddsindy/core/progress.hpp>
#include <string>
#include <string_view>
#include <vector>

#ifdef _WIN32
#include <io.h>
#else
#include <unistd.h>
#endif

namespace cli {

/// Writes to standard output. A full disk or a closed pipe is an error.
inline void print(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
    throw ddsindy::Error("cannot write to standard output: the disk is full, or the pipe is closed");
  }
}

inline std::string joined(const std::vector<std::string>& parts, std::string_view separator) {
  std::string text;
  for (const std::string& part : parts) text.append(&part == parts.data() ? "" : separator).append(part);
  return text;
}

inline void complain(const std::string& text) { std::fputs(("ddsindy: " + text + '\n').c_str(), stderr); }

inline std::atomic<bool> interrupt_requested = false;

/// Shows a bar on standard error if that is a terminal, and turns the first Ctrl-C into a request to stop. An
/// interrupt that the parent has ignored, as a shell does for a job in the background, stays ignored.
class ProgressBar {
 public:
  ProgressBar() {
    if (!interruptible_) return;
    std::signal(SIGINT, [](int /*signal*/) {
      interrupt_requested = true;
      std::signal(SIGINT, SIG_DFL);
    });
  }
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;

  ~ProgressBar() {
    if (interruptible_) std::signal(SIGINT, SIG_DFL);
    if (shown_) std::fputs("\r\033[K", stderr);
  }

  bool operator()(const ddsindy::Progress& progress) {
    const Clock::time_point now = Clock::now();
    if (terminal_ && now > next_) {
      constexpr int width = 30;
      std::string bar(std::clamp(static_cast<int>(progress.fraction * width), 0, width), '#');
      bar.resize(width, '.');
      std::string hint = interruptible_ ? "; Ctrl-C gives the best so far" : "";
      if (interrupt_requested) hint = "; stopping";
      std::fputs(("\r\033[K[" + bar + "] " + std::string(progress.stage) + hint).c_str(), stderr);
      shown_ = true;
      next_ = now + std::chrono::milliseconds(100);
    }
    return !interrupt_requested;
  }

 private:
  using Clock = std::chrono::steady_clock;
  bool interruptible_ = std::signal(SIGINT, SIG_IGN) != SIG_IGN;
  bool terminal_ = isatty(2) != 0;
  bool shown_ = false;
  Clock::time_point next_ = Clock::now() + std::chrono::milliseconds(400);
};

}  // namespace cli

"""Long work runs on a thread of its own, so that the caller's can take Ctrl-C and show progress."""
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from . import _core

Result = TypeVar("Result")
Progress = bool | Callable[[str, float], bool | None] | None

POLL_SECONDS = 0.1  # About the delay that a person notices.
QUIET_SECONDS = 1.0  # Shorter work shows nothing.


class ProgressLine:
    """One line on standard error, rewritten in place and wiped at the end."""

    WIDTH = 60

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.shown = ""

    def __call__(self, stage: str, fraction: float) -> None:
        seconds = time.monotonic() - self.started
        line = f"ddsindy: {stage}, {fraction:.0%}, {seconds:.0f} s"
        if seconds >= QUIET_SECONDS and line != self.shown:
            self.shown = line
            print(f"\r{line:{self.WIDTH}}", end="", file=sys.stderr, flush=True)

    def wipe(self) -> None:
        if self.shown:
            print(f"\r{'':{self.WIDTH}}\r", end="", file=sys.stderr, flush=True)


def is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def waited_for(work: Callable[[Any], Result], progress: Progress = None) -> Result:
    """The result of `work(watch)`. An exception here, such as KeyboardInterrupt, stops it and passes on at once."""
    watch, line = _core.Watch(), ProgressLine()
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work(watch))
        except BaseException as error:
            future.set_exception(error)

    report = progress if callable(progress) else line if (is_watched() if progress is None else progress) else None
    try:
        # No daemon: the interpreter must not end beneath the library's own threads.
        threading.Thread(target=run, name="ddsindy", daemon=False).start()
    except RuntimeError:
        return work(watch)
    try:
        while not wait([future], POLL_SECONDS).done:
            if report is not None and report(*watch.last()) is False:
                watch.stop()
        return future.result()
    finally:
        watch.stop()
        line.wipe()

"""Long work runs on a thread of its own, so that the caller's can take Ctrl-C and show progress."""
import atexit
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

import numpy as np

from . import _core

Result = TypeVar("Result")
Progress = bool | Callable[[str, float], bool | None] | None

POLL_SECONDS = 0.1  # About the delay that a person notices.
QUIET_SECONDS = 1.0  # Shorter work shows nothing.

running: dict[threading.Thread, Any] = {}  # Each with its watch.
ended_at_exit: set[threading.Thread] = set()


@atexit.register
def end_all_work() -> None:
    """The interpreter must neither wait for work that nobody wants, nor end beneath the library's own threads."""
    for thread, watch in running.copy().items():
        ended_at_exit.add(thread)
        watch.abandon()
        if thread.is_alive():
            thread.join()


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
        finally:
            del running[thread]

    report = progress if callable(progress) else line if (is_watched() if progress is None else progress) else None
    thread = threading.Thread(target=run, name="ddsindy", daemon=True)
    running[thread] = watch
    try:
        thread.start()
    except RuntimeError:
        del running[thread]
        return work(watch)
    try:
        while not wait([future], POLL_SECONDS).done:
            answer = None if report is None else report(*watch.last())
            if isinstance(answer, (bool, np.bool_)) and not answer:
                watch.stop()
        if thread in ended_at_exit:
            raise SystemExit  # Ends the caller's daemon thread, quietly.
        return future.result()
    finally:
        watch.abandon()
        line.wipe()

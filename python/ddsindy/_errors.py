"""The library's errors and warnings, as Python's."""
import inspect
import math
import re
import warnings
from collections.abc import Iterable
from typing import Any

FLAG = re.compile(r"(?<![\w'-])--(time|sample-step|columns|run-id|long|decimal|date-order|keep-outliers|max-delay"
                  r"|process|time-budget)\b")


def with_keywords(message: str) -> str:
    """The library's messages name the command's flags. Here those are keywords."""
    return FLAG.sub(lambda flag: flag[1].replace("-", "_") + "=", message)


class Error(ValueError):
    """The data or the model is at fault. The message names the cause and the way out."""

    @classmethod
    def _from_library(cls, message: bytes, *more: Any) -> "Error":
        return cls(with_keywords(message.decode(errors="replace")), *more)


class OptionError(Error):
    """An option is out of range, or contradicts another one."""


class SimulationError(Error):
    """The solution blew up, left its domain or needed too many steps. `time` is the last that it reached."""

    def __init__(self, message: str, time: float = math.nan) -> None:
        super().__init__(message)
        self.time = time


class ModelWarning(UserWarning):
    """Something is doubtful about a fit or a forecast."""


class DataWarning(UserWarning):
    """Something in a table was skipped, merged, missing or guessed."""


def warn(messages: Iterable[str], category: type[UserWarning]) -> None:
    """Each warning points at the first caller outside this package."""
    for message in messages:
        frame, level = inspect.currentframe(), 1
        while frame is not None and frame.f_globals.get("__package__") == __package__:
            frame, level = frame.f_back, level + 1
        warnings.warn(with_keywords(message), category, stacklevel=level)

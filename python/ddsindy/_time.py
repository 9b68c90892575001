"""Dates and durations to and from the library's numbers. Dates count days since 1970, and clock times seconds."""
import datetime
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from . import _core
from ._errors import OptionError

Time = float | str | datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64
Duration = float | str | datetime.timedelta | np.timedelta64

EPOCH = pd.Timestamp("1970-01-01")
DAY = pd.Timedelta(days=1)
MICROSECONDS_PER_DAY = 86_400e6
# A double holds a date to 0.3 microseconds. As in the command, dates are given to the millisecond unless they are
# closer than this many.
FINE_STEP = 10


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, np.timedelta64)


@dataclass(frozen=True)
class Clock:
    """What the times of some data stand for."""

    dated: bool = False
    zone: datetime.tzinfo | None = None
    elapsed: bool = False  # They were timedeltas.

    def numbers(self, index: pd.Index) -> np.ndarray:
        if self.dated:
            plain = index if index.tz is None else index.tz_convert(None)
            return np.asarray((plain.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "D"), float)
        return np.asarray(index.total_seconds() if self.elapsed else index.to_numpy(float, na_value=np.nan), float)

    def index(self, times: Any, name: str) -> pd.Index:
        times = np.array(times, float)
        if self.elapsed:
            return pd.to_timedelta(times, unit="s").round("us").rename(name)
        if not self.dated:
            return pd.Index(times, name=name)
        microseconds = times * MICROSECONDS_PER_DAY
        unit = 1 if np.any(np.diff(np.unique(microseconds)) < FINE_STEP * 1000) else 1000
        dates = pd.DatetimeIndex((np.round(microseconds / unit).astype(np.int64) * unit).astype("M8[us]"), name=name)
        return dates if self.zone is None else dates.tz_localize("UTC").tz_convert(self.zone)

    def time(self, keyword: str, value: Time) -> float:
        """A date with no time zone is in that of the data."""
        if is_number(value):
            return float(value)  # type: ignore[arg-type]
        if self.elapsed:
            return self.duration(keyword, value)
        if not self.dated:
            raise OptionError(f"{keyword} is {value!r}, but the data's times are plain numbers: give a number")
        try:
            date = pd.Timestamp(value)
            if date.tz is None and self.zone is not None:
                date = date.tz_localize(self.zone)
            return float(((date.tz_convert(None) if date.tz else date) - EPOCH) / DAY)
        except (TypeError, ValueError):
            days = _core.parse_time(value) if isinstance(value, str) else None
        if days is None:
            raise OptionError(f"{keyword}: {value!r} is neither a number nor a date such as '2024-03-01'")
        return float(days)

    def duration(self, keyword: str, value: Any) -> float:
        if is_number(value):
            return float(value)
        if not self.dated and not self.elapsed:
            raise OptionError(f"{keyword} is {value!r}, but the data's times are plain numbers: give a number")
        try:
            return float(pd.Timedelta(value) / (DAY if self.dated else pd.Timedelta(seconds=1)))
        except (TypeError, ValueError):
            raise OptionError(f"{keyword}: {value!r} is neither a number nor a duration such as '7D'") from None

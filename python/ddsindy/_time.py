"""Dates and durations to and from the library's numbers. Dates count days since 1970, and clock times seconds."""
import contextlib
import datetime
import numbers
import re
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from . import _core
from ._errors import DataWarning, OptionError, warn
from ._options import filled

Time: TypeAlias = float | str | datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64 | pd.Period
Duration: TypeAlias = float | str | datetime.timedelta | np.timedelta64 | pd.offsets.BaseOffset

DAY = pd.Timedelta(days=1)
MICROSECONDS_PER_DAY = 86_400e6
# A double holds a date to 0.3 microseconds. As in the command, dates are given to the millisecond unless they are
# closer than this many.
FINE_STEP = 10
MEAN_MONTH = 365.25 / 12  # A step of so many days follows the calendar of monthly data.
MONTHS = {"Month": 1, "Quarter": 3, "Year": 12}  # By how the names of pandas' offsets begin.
ZONE_DAYS = (-3653, 18263)  # A zone's changes are handed over from 10 years before the data to 50 after them.
QUARTER_HOURS = np.arange(97) * 900  # Of a day, in seconds. Clocks change on one of them.


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, np.timedelta64)


def zone_offsets(zone: datetime.tzinfo, first: float, last: float) -> list[Any]:
    """Each change of a zone's clock around the days from `first` to `last`."""
    def ahead(seconds: np.ndarray) -> np.ndarray:
        instants = pd.DatetimeIndex(seconds.astype("M8[s]"))
        local = instants.tz_localize("UTC").tz_convert(zone).tz_localize(None)
        return np.asarray((local - instants) / DAY)

    midnights = np.arange(int(first) + ZONE_DAYS[0], int(last) + ZONE_DAYS[1]) * 86_400
    changing = midnights[:-1][np.diff(ahead(midnights)) != 0]
    seconds = np.append(midnights[0], np.add.outer(changing, QUARTER_HOURS))
    offsets = ahead(seconds)
    return [filled(_core.ZoneOffset(), start=seconds[k] / 86_400, offset=offsets[k])
            for k in np.flatnonzero(np.diff(offsets, prepend=np.inf))]


@dataclass(frozen=True)
class Clock:
    """What the times of some data stand for."""

    dated: bool = False
    zone: datetime.tzinfo | None = None
    elapsed: bool = False  # They were timedeltas.
    period: str | None = None  # They were the beginnings of periods of this frequency.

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
        dates = self.dates(times, name)
        periods = dates.to_period(self.period) if self.period else None
        return periods if periods is not None and (periods.to_timestamp() == dates).all() else dates

    def dates(self, times: Any, name: str) -> pd.DatetimeIndex:
        microseconds = np.array(times, float) * MICROSECONDS_PER_DAY
        unit = 1 if np.any(np.diff(np.unique(microseconds)) < FINE_STEP * 1000) else 1000
        dates = pd.DatetimeIndex((np.round(microseconds / unit).astype(np.int64) * unit).astype("M8[us]"), name=name)
        return dates if self.zone is None else dates.tz_localize("UTC").tz_convert(self.zone)

    def time(self, keyword: str, value: Time, dataset: Any) -> float:
        """The library reads it as it reads the data's own times: with their zone, and their order of day and month."""
        if is_number(value):
            number = float(value)  # type: ignore[arg-type]
            return float(_core.parse_time(repr(number), dataset)) if np.isfinite(number) else number
        if self.elapsed:
            return self.duration(keyword, value)
        if not self.dated:
            raise OptionError(f"{keyword} is {value!r}, but the data's times are plain numbers: give a number")
        written = isinstance(value, str) and not re.fullmatch(r"\d{4}", value)  # Four digits are a year.
        if written:
            with contextlib.suppress(OptionError):
                return float(_core.parse_time(str(value), dataset))
        try:
            date = value.start_time if isinstance(value, pd.Period) else pd.Timestamp(value)
            days = _core.parse_time((date.tz_convert("UTC") if date.tz else date).isoformat(), dataset)
        except (TypeError, ValueError):
            raise OptionError(f"{keyword}: {value!r} is neither a number nor a date such as '2024-03-01'") from None
        if written:
            warn([f"{keyword}: {value!r} is read as {date}: write the year, month and day to be sure"], DataWarning)
        return float(days)

    def duration(self, keyword: str, value: Any) -> float:
        if is_number(value):
            return float(value)
        if not self.dated and not self.elapsed:
            raise OptionError(f"{keyword} is {value!r}, but the data's times are plain numbers: give a number")
        with contextlib.suppress(TypeError, ValueError):
            return float(pd.Timedelta(value) / (DAY if self.dated else pd.Timedelta(seconds=1)))
        try:
            offset = pd.tseries.frequencies.to_offset(value)
            [months] = [size for unit, size in MONTHS.items() if self.dated and type(offset).__name__.startswith(unit)]
            return float(offset.n * months * MEAN_MONTH)
        except (TypeError, ValueError):
            raise OptionError(f"{keyword}: {value!r} is neither a number nor a duration such as '7D'") from None

"""Frames, arrays and files to and from the library's data.

A frame of numbers in order of time is handed over as it is. Any other goes through the library's table reader, so that
repeated times, runs, long tables and text are treated as the command treats them.
"""
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from . import _core
from ._errors import DataWarning, Error, OptionError, warn
from ._options import Names, chosen, filled, names_of
from ._time import Clock

Path: TypeAlias = str | os.PathLike[str]
Table: TypeAlias = pd.DataFrame | pd.Series | np.ndarray | Mapping[str, Any]
Source: TypeAlias = Table | Path | Sequence[Table] | Sequence[Path]


@dataclass(frozen=True)
class Data:
    dataset: Any
    clock: Clock

    def frame(self, signals: Sequence[Any]) -> pd.DataFrame:
        """Signals as columns, indexed by this data's kind of time."""
        signals = [signal for signal in signals if signal.name]
        times = signals[0].times if signals else []
        if all(np.array_equal(signal.times, times) for signal in signals[1:]):
            return pd.DataFrame({signal.name: signal.values for signal in signals},
                                self.clock.index(times, self.dataset.time_name))
        frame = pd.DataFrame({signal.name: pd.Series(signal.values, signal.times) for signal in signals}).sort_index()
        return frame.set_axis(self.clock.index(frame.index, self.dataset.time_name))

    def run_names(self) -> list[str]:
        return [run.name or str(position + 1) for position, run in enumerate(self.dataset.runs)]


def position_of(run: int | str, names: Sequence[str]) -> int:
    """A run is given by its name, or by its position from 0."""
    if isinstance(run, str):
        if run not in names:
            raise OptionError(f"there is no run {run!r}. The runs are {', '.join(map(repr, names))}")
        return names.index(run)
    return run


def frame_of(table: Any, names: list[str], options: Any) -> pd.DataFrame:
    if isinstance(table, np.ndarray) and table.dtype.names is None:
        if table.ndim not in (1, 2):
            raise Error(f"an array must have a row for each time, but this one has {table.ndim} dimensions")
        columns = table.reshape(len(table), -1)
        if names and len(names) != columns.shape[1]:
            raise OptionError(f"the array has {columns.shape[1]} columns: give names= one for each, the time included")
        frame = pd.DataFrame(columns, columns=names or [f"x{k + 1}" for k in range(columns.shape[1])])
        if options.time or options.sample_step:
            return frame
        if columns.shape[1] == 1:
            raise Error("the array has no time column: put the time first, or give sample_step=")
        return frame.set_index(frame.columns[0])
    if names:
        raise OptionError("names= is for arrays: rename the columns of a frame with pandas")
    if isinstance(table, pd.Series):
        return table.to_frame("x" if table.name is None else table.name)
    if isinstance(table, (pd.DataFrame, np.ndarray, Mapping)):
        return pd.DataFrame(table)
    raise TypeError(f"the data must be a DataFrame, an array, a path or a list of them, not {type(table).__name__}")


def with_time_index(frame: pd.DataFrame, options: Any) -> pd.DataFrame:
    """The frame with the time as its index, unless the options say that it has none."""
    index = frame.index
    if options.sample_step:
        return frame
    if options.time:
        frame = frame.reset_index(drop=all(name is None for name in index.names))
        if options.time not in frame:
            raise OptionError(f"time= names {options.time!r}, but the columns are {', '.join(map(str, frame))}")
        return frame.set_index(options.time)
    if index.nlevels > 1:
        raise Error("the index has several levels: name the time with time=, and the runs with run_id=")
    if index.name is not None or not types.is_integer_dtype(index):
        return frame
    for name, column in frame.items():
        if _core.names_time(str(name)) or types.is_datetime64_any_dtype(column):
            return frame.set_index(name)
    if index.equals(pd.RangeIndex(len(index))):
        warn(["the row numbers are taken as the time: if they are not, give time= or sample_step="], DataWarning)
    return frame


def read_frame(frame: pd.DataFrame, options: Any) -> Data:
    if frame.columns.nlevels > 1 or frame.columns.map(str).has_duplicates:
        raise Error("the frame's columns must have single, different names: rename them")
    frame = with_time_index(frame, options)
    index = frame.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(index)
    timed = not options.sample_step
    clock = Clock(timed and isinstance(index, pd.DatetimeIndex), getattr(index, "tz", None) if timed else None,
                  timed and isinstance(index, pd.TimedeltaIndex))
    time_name = str(index.name or "t") if timed else ""
    while time_name in frame:
        time_name += "_"
    counted = timed and (clock.dated or clock.elapsed or types.is_numeric_dtype(index))
    times = clock.numbers(index) if counted else index
    plain = all(types.is_numeric_dtype(kind) and not types.is_complex_dtype(kind) for kind in frame.dtypes)
    rearranged = options.run_id or options.long_columns or options.columns
    if counted and plain and frame.size and not rearranged and np.all(times[1:] > times[:-1]):
        signals = [_core.Signal(str(name), np.ascontiguousarray(times),
                                np.ascontiguousarray(column.to_numpy(float, na_value=np.nan)))
                   for name, column in frame.items()]
        dataset = filled(_core.Dataset(), runs=[filled(_core.Run(), signals=signals)], time_name=time_name)
    else:
        text = frame.astype({name: "Int8" for name, column in frame.items() if types.is_bool_dtype(column)})
        text = text.set_axis(pd.Index(times, name=time_name)).to_csv(index=timed)
        own = filled(_core.CsvOptions(), time=time_name, sample_step=options.sample_step, columns=options.columns,
                     run_id=options.run_id, long_columns=options.long_columns, date_order=options.date_order,
                     decimal=_core.DecimalMark.point if plain else options.decimal)
        dataset = _core.parse_csv(text, own)
    dataset.dated = dataset.dated or clock.dated
    return Data(dataset, Clock(dataset.dated, clock.zone, clock.elapsed))


def combined(parts: Mapping[str, Data]) -> Data:
    """Tables with the same columns are separate runs. Tables that share none are joined."""
    first, *others = parts.values()
    if any((part.clock.dated, part.clock.elapsed) != (first.clock.dated, first.clock.elapsed) for part in others):
        raise Error("the tables have different kinds of time: give all of them dates, or none")
    runs = [filled(_core.Run(), signals=run.signals, name=f"{name}: {run.name}" if run.name else name)
            for name, part in parts.items() for run in part.dataset.runs]
    columns = [{signal.name for run in part.dataset.runs for signal in run.signals} for part in parts.values()]
    if any(names != columns[0] for names in columns):
        if len(runs) > len(parts) or len(set().union(*columns)) < sum(map(len, columns)):
            raise Error("the tables must have the same columns, to be separate runs, or share none, to be joined")
        runs = [filled(_core.Run(), signals=[signal for run in runs for signal in run.signals])]
    datasets = [part.dataset for part in parts.values()]
    return Data(filled(_core.Dataset(), runs=runs, time_name=first.dataset.time_name, dated=first.clock.dated,
                       warnings=[f"table {name}: {text}" for name, part in parts.items()
                                 for text in part.dataset.warnings],
                       unreadable={name: text for dataset in datasets for name, text in dataset.unreadable.items()}),
                first.clock)


def read(source: Source, *, time: str | None = None, sample_step: float | None = None, columns: Names | None = None,
         run_id: str | None = None, long: Names | None = None, date_order: str = "auto", decimal: str = "auto",
         names: Names | None = None) -> Data:
    options = filled(_core.CsvOptions(), time=time, sample_step=sample_step, columns=names_of(columns), run_id=run_id,
                     long_columns=names_of(long), date_order=chosen("date_order", date_order, _core.DateOrder),
                     decimal=chosen("decimal", decimal, _core.DecimalMark))
    if time is not None and sample_step is not None:
        raise OptionError("time= names a time column and sample_step= says that there is none: give one of them")
    if isinstance(source, Mapping) and source and all(isinstance(part, pd.DataFrame) for part in source.values()):
        tables = {str(name): part for name, part in source.items()}
    else:
        listed = source if isinstance(source, (list, tuple)) else [source]
        tables = {str(position + 1): part for position, part in enumerate(listed)}
    if not tables:
        raise Error("the list of data is empty: give at least one table")
    paths = [part for part in tables.values() if isinstance(part, (str, os.PathLike))]
    if len(paths) == len(tables):
        dataset = _core.read_csv_files(paths, options)
        data = Data(dataset, Clock(dataset.dated))
    elif paths:
        raise Error("the list holds both files and tables: read the files with pandas first")
    else:
        parts = {name: read_frame(frame_of(part, names_of(names), options), options) for name, part in tables.items()}
        data = parts["1"] if list(parts) == ["1"] else combined(parts)
    warn(data.dataset.warnings, DataWarning)
    return data

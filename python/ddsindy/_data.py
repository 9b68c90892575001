"""Frames, arrays and files to and from the library's data.

Frames go through the library's table reader, so that dates, repeated times, runs, event records, long tables, censored
samples and text are treated as the command treats them. Only numbers that it would leave as they are skip the detour
through text.
"""
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from . import _core
from ._errors import DataWarning, Error, OptionError, warn
from ._options import Name, Names, chosen, filled, names_of
from ._time import Clock, zone_offsets

Path: TypeAlias = str | os.PathLike[str]
Table: TypeAlias = pd.DataFrame | pd.Series | np.ndarray | Mapping[str, Any]
Source: TypeAlias = Table | Path | Sequence[Table] | Sequence[Path]


@dataclass(frozen=True)
class Data:
    dataset: Any
    clock: Clock

    def frame(self, signals: Sequence[Any]) -> pd.DataFrame:
        """Signals as columns, indexed by this data's kind of time.

        Replicates give their mean. A limit has no mean with other values, so beside one each replicate has a row.
        """
        signals = [signal for signal in signals if signal.name]
        if any(signal.sample_censoring for signal in signals):
            rows = pd.DataFrame({signal.name: samples_of(signal) for signal in signals}).sort_index()
            return rows.set_axis(self.clock.index(rows.index.get_level_values(0), self.dataset.time_name))
        times = signals[0].times if signals else []
        if all(np.array_equal(signal.times, times) for signal in signals[1:]):
            return pd.DataFrame({signal.name: signal.values for signal in signals},
                                self.clock.index(times, self.dataset.time_name))
        frame = pd.DataFrame({signal.name: pd.Series(signal.values, signal.times) for signal in signals}).sort_index()
        return frame.set_axis(self.clock.index(frame.index, self.dataset.time_name))

    def run_names(self) -> list[str]:
        return [run.name or str(position + 1) for position, run in enumerate(self.dataset.runs)]


def samples_of(signal: Any) -> pd.Series:
    """Every sample, by its time and its place among the replicates. A censored one is text, such as "<0.5"."""
    signs = {_core.Censoring.below: "<", _core.Censoring.above: ">"}
    cells = signal.sample_values.tolist()
    for position, side in enumerate(signal.sample_censoring):
        if side in signs:
            cells[position] = f"{signs[side]}{cells[position]}"
    times = signal.sample_times
    replicates = np.arange(len(times)) - np.searchsorted(times, times)
    return pd.Series(cells, pd.MultiIndex.from_arrays([times, replicates]))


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


def with_time_column(frame: pd.DataFrame, options: Any) -> tuple[pd.DataFrame, str]:
    """The frame with the time among its columns, and that column's name: none if the rows are a stated step apart."""
    index = frame.index
    if options.sample_step:
        return frame, ""
    levels = [name for name in index.names if name is not None and str(name) not in frame]
    labelled = frame.reset_index(levels).rename(columns=str) if levels else frame
    if options.time:
        if options.time not in labelled:
            raise OptionError(f"time= names {options.time!r}, but the columns are {', '.join(labelled)}")
        return labelled, options.time
    if index.nlevels > 1:
        raise Error("the index has several levels: name the time with time=, and the runs with run_id=")
    name = str("t" if index.name is None else index.name)
    if types.is_integer_dtype(index) and not (index.name is not None and _core.names_time(name)):
        for heading, column in frame.items():
            if _core.names_time(heading) or clock_of(pd.Index(column))[0].dated:
                needed = name in (options.run_id, *options.long_columns) or is_event_record(frame)
                return labelled if needed else frame, heading
        if index.name is None:
            warn(["the row numbers are taken as the time: if they are not, give time= or sample_step=, and if they "
                  "are, name the index"], DataWarning)
    while name in frame:
        name += "_"
    return frame.rename_axis(name).reset_index(), name


def is_event_record(frame: pd.DataFrame) -> bool:
    return any(map(_core.marks_event_record, frame))


def clock_of(times: pd.Index) -> tuple[Clock, pd.Index]:
    """What pandas' own types say of some times, and the times with periods and dates as instants."""
    if isinstance(times, pd.PeriodIndex):
        return Clock(dated=True, period=times.freqstr), times.to_timestamp()
    if times.inferred_type in ("date", "datetime", "datetime64"):
        times = pd.DatetimeIndex(times)
        return Clock(dated=True, zone=times.tz), times
    return Clock(elapsed=isinstance(times, pd.TimedeltaIndex)), times


def parsed(frame: pd.DataFrame, options: Any) -> Any:
    text = frame.astype({name: "Int8" for name, column in frame.items() if types.is_bool_dtype(column)})
    headings = ["'" + name if _core.needs_text_guard(name) else name for name in frame]
    return _core.parse_csv(text.to_csv(index=False, header=headings), options)


def spells_dates(frame: pd.DataFrame, time: str, options: Any) -> bool:
    """Whether the reader finds dates, such as 20240203 or a year and a month, in the first and last rows."""
    return bool(parsed(frame.iloc[[0, -1]].assign(**{name: 1 for name in frame if name != time}), options).dated)


def read_frame(frame: pd.DataFrame, options: Any) -> Data:
    if frame.columns.nlevels > 1 or frame.columns.map(str).has_duplicates:
        raise Error("the frame's columns must have single, different names: rename them")
    frame, time = with_time_column(frame.rename(columns=str), options)
    clock, times = clock_of(pd.Index(frame[time])) if time else (Clock(), frame.index)
    typed = clock.dated or clock.elapsed
    if typed:
        # Last, so that no neighbour is taken for a part of it.
        frame = frame.drop(columns=time).assign(**{time: clock.numbers(times)})
    plain = all(types.is_numeric_dtype(kind) and not types.is_complex_dtype(kind) for kind in frame.dtypes)
    own = filled(_core.CsvOptions(), time=time, sample_step=options.sample_step, columns=options.columns,
                 run_id=options.run_id, long_columns=options.long_columns, date_order=options.date_order,
                 decimal=_core.DecimalMark.point if plain else options.decimal)
    coded = is_event_record(frame) or any(name.lower() == "cens" for name in frame)
    rearranged = options.run_id or options.long_columns or options.columns or coded
    columns = {name: np.ascontiguousarray(column.to_numpy(float, na_value=np.nan))
               for name, column in frame.items()} if plain and time and not rearranged else {}
    numbers = columns.pop(time, np.empty(0))
    if (columns and len(frame) and np.all(numbers[1:] > numbers[:-1])
            and (typed or not spells_dates(frame, time, own))):
        signals = [_core.Signal(name, numbers, values) for name, values in columns.items()]
        dataset = filled(_core.Dataset(), runs=[filled(_core.Run(), signals=signals)], time_name=time)
        dataset.calendar.date_order = options.date_order
    else:
        dataset = parsed(frame, own)
    dataset.dated = dataset.dated or clock.dated
    if clock.zone is not None:
        dataset.calendar.zone = zone_offsets(clock.zone, frame[time].min(), frame[time].max())
    return Data(dataset, replace(clock, dated=dataset.dated))


def combined(parts: Mapping[str, Data]) -> Data:
    """Tables with the same columns are separate runs. Tables that share none are joined."""
    first, *others = parts.values()
    if any((part.clock.dated, part.clock.elapsed) != (first.clock.dated, first.clock.elapsed) for part in others):
        raise Error("the tables have different kinds of time: give all of them dates, or none")
    runs = [filled(_core.Run(), signals=run.signals, events=run.events,
                   name=f"{name}: {run.name}" if run.name else name)
            for name, part in parts.items() for run in part.dataset.runs]
    columns = [{signal.name for run in part.dataset.runs for signal in run.signals} for part in parts.values()]
    if any(names != columns[0] for names in columns):
        if len(runs) > len(parts) or len(set().union(*columns)) < sum(map(len, columns)):
            raise Error("the tables must have the same columns, to be separate runs, or share none, to be joined")
        runs = [filled(_core.Run(), signals=[signal for run in runs for signal in run.signals],
                       events=sorted((row for run in runs for row in run.events), key=lambda row: row.time))]
    datasets = [part.dataset for part in parts.values()]
    return Data(filled(_core.Dataset(), runs=runs, time_name=first.dataset.time_name, dated=first.clock.dated,
                       calendar=first.dataset.calendar,
                       warnings=[f"table {name}: {text}" for name, part in parts.items()
                                 for text in part.dataset.warnings],
                       unreadable={name: text for dataset in datasets for name, text in dataset.unreadable.items()}),
                first.clock)


def read(source: Source, *, time: Name | None = None, sample_step: float | None = None, columns: Names | None = None,
         run_id: Name | None = None, long: Names | None = None, date_order: str = "auto", decimal: str = "auto",
         names: Names | None = None) -> Data:
    options = filled(_core.CsvOptions(), time=None if time is None else str(time), sample_step=sample_step,
                     columns=names_of(columns), run_id=None if run_id is None else str(run_id),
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

"""Models: reading, saving, simulating and forecasting."""
import os
from collections.abc import Mapping
from typing import Any, Protocol

import pandas as pd

from . import _core
from ._data import Data, Path, Source, position_of, read
from ._errors import DataWarning, ModelWarning, OptionError, warn
from ._options import filled
from ._results import DIGITS, Kernel, Prior
from ._time import Clock, Duration, Time, is_number
from ._waiting import Progress, waited_for


def numbers_of(values: Mapping[str, float]) -> dict[str, float]:
    try:
        return {str(name): float(value) for name, value in values.items()}
    except (AttributeError, TypeError, ValueError):
        raise OptionError(f"the values cannot be {values!r}: give names and numbers, as in {{'k': 0.2}}") from None


class Model:
    """Equations that can be printed, simulated and saved. `Model(text)` reads equations written with `=`."""

    def __init__(self, text: str) -> None:
        self._model = _core.parse_model(text)

    @classmethod
    def _wrapping(cls, model: Any) -> "Model":
        wrapper = cls.__new__(cls)
        wrapper._model = model
        return wrapper

    def __repr__(self) -> str:
        return "\n".join(_core.equation_text(equation, DIGITS) for equation in self._model.equations)

    def __eq__(self, other: object) -> bool:
        return bool(_core.same_model(self._model, other._model)) if isinstance(other, Model) else NotImplemented

    def _repr_latex_(self) -> str:
        return f"$${self.to_latex()}$$"

    @property
    def states(self) -> list[str]:
        return [equation.state for equation in self._model.equations]

    @property
    def kernels(self) -> list[Kernel]:
        """Each memory, with its mean delay and spread."""
        return [Kernel(shape.state, shape.text, shape.mean_delay, shape.spread) for shape in _core.kernels(self._model)]

    @property
    def derived(self) -> dict[str, float]:
        """The derived quantities that all runs share, at the model's numbers. Random effects are 0 in them."""
        return dict(_core.derived_values(self._model))

    @property
    def priors(self) -> dict[str, Prior]:
        """Those under which it was fitted."""
        return {name: Prior(own.kind.name, own.centre, own.spread) for name, own in self._model.priors.items()}

    def for_run(self, run: int | str) -> "Model":
        """The model with one run's values in the place of its per-run unknowns."""
        return Model._wrapping(_core.for_run(self._model, position_of(run, [own.run for own in self._model.runs])))

    def with_values(self, values: Mapping[str, float]) -> "Model":
        """The model with other values of its fitted unknowns, or of helpers that are plain numbers."""
        return Model._wrapping(_core.with_values(self._model, numbers_of(values)))

    def to_text(self) -> str:
        """All of the model, exact to the last bit, as `save` writes it."""
        return str(_core.model_text(self._model))

    def to_latex(self) -> str:
        return str(_core.latex(self._model))

    def to_sympy(self) -> list[Any]:
        """A sympy.Eq for each equation. States and inputs are functions of the symbol t."""
        from ._sympy import equations_of
        return equations_of(self._model)

    def save(self, path: Path) -> None:
        """Writes the file whole or not at all. The command and C++ read it too."""
        _core.save(self._model, path)

    def simulate(self, data: Source | None = None, **options: Any) -> pd.DataFrame:
        """See ddsindy.simulate."""
        return simulate(self, data, **options)

    def forecast(self, data: Source, **options: Any) -> pd.DataFrame:
        """See ddsindy.forecast."""
        return forecast(self, data, **options)


class Fitted(Protocol):
    """A model with the data that it was fitted to, as a Fit is."""

    model: Model
    _data: Data

    def save(self, path: Path) -> None:
        """Writes the model."""


def model_and_data(model: Model | Fitted | Path, source: Source | None,
                   table: dict[str, Any]) -> tuple[Model, Data | None]:
    """A fit brings its own data, unless others are given."""
    if source is None and table:
        raise TypeError(f"unexpected keyword {next(iter(table))!r}: those for reading a table need data")
    data = getattr(model, "_data", None) if source is None else read(source, **table)
    if isinstance(model, str) and "=" in model and not os.path.exists(model):
        model = Model(model)
    elif isinstance(model, (str, os.PathLike)):
        model = load(model)
    return model if isinstance(model, Model) else model.model, data


def span(options: Any, model: Model, data: Data, until: Time, start: Time | None, step: Duration | None,
         run: int | str | None) -> Any:
    clock, runs = data.clock, data.run_names() or [own.run for own in model._model.runs]
    return filled(options, until=clock.time("until", until, data.dataset),
                  start=None if start is None else clock.time("start", start, data.dataset),
                  step=None if step is None else clock.duration("step", step),
                  run=None if run is None else position_of(run, runs))


def simulate(model: Model | Fitted | Path, data: Source | None = None, *, until: Time, start: Time | None = None,
             step: Duration | None = None, tolerance: float | None = None, run: int | str | None = None,
             set: Mapping[str, float] | None = None, time_budget: float | None = None, progress: Progress = None,
             level: float | None = None, threads: int | None = None, **table: Any) -> pd.DataFrame:
    """Runs the equations alone, and gives a column for each state.

    `model` is a Model, a Fit, a saved file or equations as text. The past and the inputs come from `data`, and before
    that from the model's history. The first row is at `start`: by default the last sample, or else the beginning.
    `run` is a run's name, or its position from 0. `set` is as for Model.with_values. Past `time_budget` it ends with a
    SimulationError. `progress` and the further keywords, for reading a table, are those of `fit`.

    A `level`, such as 0.95, adds the columns x_lower and x_upper: a confidence band from the fitted numbers alone.
    """
    equations, known = model_and_data(model, data, table)
    if set is not None:
        equations = equations.with_values(set)
    given = known or Data(_core.Dataset(), Clock(dated=not is_number(until)))
    options = span(filled(_core.SimulateOptions(), tolerance=tolerance, time_budget=time_budget, level=level,
                          threads=threads), equations, given, until, start, step, run)
    result = waited_for(lambda watch: _core.simulate(equations._model, given.dataset, options, watch), progress)
    warn(result.warnings, DataWarning)
    return given.frame(result.runs[0].signals)


def forecast(model: Model | Fitted | Path, data: Source | None = None, *, until: Time, start: Time | None = None,
             step: Duration | None = None, level: float | None = None, run: int | str | None = None,
             threads: int | None = None, set: Mapping[str, float] | None = None, time_budget: float | None = None,
             progress: Progress = None, **table: Any) -> pd.DataFrame:
    """Estimates the present from the samples, and gives the columns x, x_lower and x_upper for each state x.

    The interval holds the share `level` of new samples (0.95). Samples of the states after `start` are not used.
    Inputs need data up to `until`. Past `time_budget`, the members of the ensemble so far give the result. `set` is a
    scenario: its values hold from the last sample on. The other arguments are those of `simulate`.
    """
    equations, given = model_and_data(model, data, table)
    if given is None:
        raise OptionError("a forecast needs the samples so far: give data, or call simulate")
    options = span(filled(_core.ForecastOptions(), level=level, threads=threads, time_budget=time_budget,
                          scenario=numbers_of({} if set is None else set)),
                   equations, given, until, start, step, run)
    result = waited_for(lambda watch: _core.forecast(equations._model, given.dataset, options, watch), progress)
    warn(result.warnings, ModelWarning)
    return given.frame(result.runs[0].signals)


def save(model: Model | Fitted, path: Path) -> None:
    """Writes a model, or a fit's, as text that every later release reads."""
    model.save(path)


def load(path: Path) -> Model:
    """Reads a model that Python, the command or C++ saved."""
    return Model._wrapping(_core.load(path))

"""The result of a fit."""
import html
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from . import _core
from ._data import Data, Path, Source, position_of
from ._errors import OptionError, with_keywords
from ._model import Model, forecast, simulate
from ._options import filled
from ._results import Equation, Equilibrium, Estimate, Kernel, RandomEffect, equation_of, estimates_of, uncertainty_of
from ._waiting import waited_for

NO_TIME = 1e-9  # A budget that leaves out the forecasts, which are the slow plots.
REPORT_PIXELS = 700  # The equations and the first plot. The rest scrolls.


@dataclass(frozen=True)
class Rival:
    """A model that lost. Below a difference of about 6, the data cannot decide."""

    model: Model
    score_difference: float


class Fit:
    """A model found from data, and how far to trust it. Printing it gives the summary, and a notebook the report."""

    def __init__(self, fit: Any, data: Data) -> None:
        self._fit, self._data = fit, data
        self.model = Model._wrapping(fit.model)
        self.verdict: str = fit.verdict.name
        self.explained: bool = fit.explained
        self.refined: bool = fit.refined
        self.interrupted: bool = fit.interrupted
        self.formula: str | None = fit.formula or None
        self.warnings: list[str] = [with_keywords(text) for text in fit.warnings]
        self.notes: list[str] = fit.notes
        # Of the training samples. All are None unless the model was refined.
        self.log_likelihood: float | None = getattr(fit.likelihood, "log_likelihood", None)
        self.samples: int | None = getattr(fit.likelihood, "samples", None)
        self.parameters: float | None = getattr(fit.likelihood, "parameters", None)
        self.aic: float | None = getattr(fit.likelihood, "aic", None)
        self.bic: float | None = getattr(fit.likelihood, "bic", None)

    def __reduce__(self) -> tuple[Any, ...]:
        return Fit, (self._fit, self._data)

    def __repr__(self) -> str:
        return repr(self.model)

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        # A frame of its own keeps the page's styles from the notebook.
        return (f'<iframe sandbox title="ddsindy report" style="width: 100%; height: {REPORT_PIXELS}px; border: 0; '
                f'resize: vertical" srcdoc="{html.escape(self.to_html())}"></iframe>')

    @cached_property
    def equations(self) -> list[Equation]:
        return [equation_of(*pair) for pair in zip(self._fit.model.equations, self._fit.equations)]

    @cached_property
    def unknowns(self) -> dict[str, Estimate]:
        return estimates_of(self._fit.unknowns, self._data.run_names())

    @cached_property
    def derived(self) -> dict[str, Estimate]:
        """One that reads random effects has the value of a typical run, and each run's own in `runs`."""
        return estimates_of(self._fit.derived, self._data.run_names())

    @cached_property
    def random(self) -> dict[str, RandomEffect]:
        runs = self._data.run_names()
        return {found.name: RandomEffect(found.value, shrinkage=found.shrinkage, **uncertainty_of(found, runs))
                for found in self._fit.random}

    @cached_property
    def run_values(self) -> pd.DataFrame:
        """A row for each run, with its per-run unknowns, random effects and derived quantities."""
        estimates = [*self._fit.unknowns, *self._fit.random, *self._fit.derived]
        return pd.DataFrame({found.name: [own.value for own in runs] for found in estimates if (runs := found.runs)},
                            pd.Index(self._data.run_names(), name="run"))

    @cached_property
    def covariance(self) -> pd.DataFrame:
        """Of the coefficients and the shared unknowns. NaN where the data do not determine a number."""
        names = self._fit.covariance.names
        return pd.DataFrame(self._fit.covariance.matrix, index=names, columns=names, dtype=float)

    @cached_property
    def functions(self) -> dict[str, pd.DataFrame]:
        """Each unknown function by its argument: its `value`, and the `lower` and `upper` ends of its 95 % band."""
        return {found.name: pd.DataFrame({"value": found.value, "lower": found.lower, "upper": found.upper},
                                         self._data.clock.index(found.at, self._data.dataset.time_name)
                                         if found.argument == "t" else pd.Index(found.at, name=found.argument))
                for found in self._fit.functions}

    @cached_property
    def outliers(self) -> pd.DataFrame:
        """The samples that were left out."""
        found, runs = self._fit.outliers, self._data.run_names()
        return pd.DataFrame({"column": [sample.column for sample in found],
                             "run": [runs[sample.run] for sample in found],
                             "value": [sample.value for sample in found]},
                            self._data.clock.index([sample.time for sample in found], self._data.dataset.time_name))

    @cached_property
    def rivals(self) -> list[Rival]:
        return [Rival(Model._wrapping(rival.model), rival.score_difference) for rival in self._fit.rivals]

    @property
    def kernels(self) -> list[Kernel]:
        return self.model.kernels

    @cached_property
    def equilibria(self) -> list[Equilibrium]:
        """Those within the range of the data."""
        points = _core.equilibria(self._fit.model, self._data.dataset) if self.verdict == "explained" else []
        return [Equilibrium(dict(zip(self.model.states, point.values)), point.stability.name, point.rightmost)
                for point in points]

    def _run(self, run: int | str) -> Any:
        runs, position = self._fit.runs, position_of(run, self._data.run_names())
        if position not in range(len(runs)):
            raise OptionError(f"run must be a name, or from 0 to {len(runs) - 1}")
        return runs[position]

    def simulated(self, run: int | str = 0) -> pd.DataFrame:
        """One simulation over the data, at the times of the samples."""
        return self._data.frame(self._run(run).simulated.signals)

    def curves(self, run: int | str = 0) -> pd.DataFrame:
        """The hidden states on a fine grid and, beside hidden states or jumps, the measured ones."""
        return self._data.frame(self._run(run).curves.signals)

    def residuals(self, run: int | str = 0) -> pd.DataFrame:
        """Each equation's left side minus its right side, on the data."""
        return self._data.frame(self._run(run).residuals.signals)

    def simulate(self, data: Source | None = None, **options: Any) -> pd.DataFrame:
        """See ddsindy.simulate. By default it goes on from the data that were fitted."""
        return simulate(self, data, **options)

    def forecast(self, data: Source | None = None, **options: Any) -> pd.DataFrame:
        """See ddsindy.forecast. By default it goes on from the data that were fitted."""
        return forecast(self, data, **options)

    def summary(self) -> str:
        """What the command prints."""
        return str(waited_for(lambda _: _core.summary(self._fit, self._data.dataset)))

    def _drawn(self, draw: Callable[..., Any], time_budget: float | None, *more: Any) -> Any:
        options = filled(_core.ReportOptions(), time_budget=time_budget)
        return waited_for(lambda watch: draw(self._fit, self._data.dataset, *more, options, watch))

    def to_html(self, *, time_budget: float | None = None) -> str:
        """The report, as one page. A forecast that does not end within `time_budget` is left out, with a remark."""
        return str(self._drawn(_core.html, time_budget))

    def to_latex(self) -> str:
        return self.model.to_latex()

    def to_sympy(self) -> list[Any]:
        return self.model.to_sympy()

    def save(self, path: Path) -> None:
        """Writes the model. Pickle the fit to keep the rest too."""
        self.model.save(path)

    def report(self, path: Path, *, time_budget: float | None = None) -> None:
        """Writes the report, whole or not at all."""
        self._drawn(_core.write_report, time_budget, path)

    def plot(self, name: str = "simulation", *, time_budget: float | None = None) -> Any:
        """A Matplotlib figure of the report's plots whose names begin so: "kernel", say, or "" for all."""
        from ._plots import figure_of
        forecasts = "forecast".startswith(name) or name.startswith("forecast")
        plots = self._drawn(_core.plots, time_budget if forecasts else NO_TIME)
        wanted = [plot for plot in plots if plot.name.startswith(name)]
        if not wanted:
            names = ", ".join(plot.name for plot in plots) + ("" if forecasts else ", and any forecasts")
            raise OptionError(f"there is no plot {name!r}. The plots are {names}")
        return figure_of(wanted, self._data.clock)

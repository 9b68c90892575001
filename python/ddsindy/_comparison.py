"""The result of a comparison of formulas."""
from collections.abc import Sequence
from typing import Any

import pandas as pd

from . import _core
from ._data import Data
from ._errors import with_keywords
from ._fit import Fit


def rename(comparison: Any, names: Sequence[str]) -> None:
    """Gives the formulas these names, in the table that each fit holds for its report too."""
    models, fits = comparison.models, comparison.fits
    for model, name in zip(models, names):
        model.name = name
    for fit in fits:
        fit.comparison = models
    comparison.models, comparison.fits = models, fits


class Comparison:
    """Several formulas, each fitted to the same samples. Printing it gives the table, as the command does.

    `fits` are in the order given, and `best` is the one with the least AIC. The report of each holds the table.
    """

    def __init__(self, comparison: Any, data: Data, names: Sequence[str] = ()) -> None:
        if names:
            rename(comparison, names)
        self._comparison, self._data = comparison, data
        self.fits: list[Fit] = [Fit(fit, data) for fit in comparison.fits]
        self.best: Fit = self.fits[comparison.best]
        self.warnings: list[str] = [with_keywords(text) for text in comparison.warnings]

    def __reduce__(self) -> tuple[Any, ...]:
        return Comparison, (self._comparison, self._data)

    def __repr__(self) -> str:
        return str(_core.comparison_summary(self._comparison))

    def _repr_html_(self) -> str:
        return str(self.table.drop(columns="formula").to_html(float_format="{:.3f}".format))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each formula, with the columns of the command's JSON and the differences from the least."""
        models = self._comparison.models
        table = pd.DataFrame({key: [getattr(model.likelihood, key) for model in models]
                              for key in ("log_likelihood", "samples", "parameters", "aic", "bic")},
                             pd.Index([model.name for model in models], name="name"))
        for key in ("aic", "bic"):
            table[f"{key}_difference"] = table[key] - table[key].min()
            table[f"{key}_weight"] = [getattr(model, f"{key}_weight") for model in models]
        return table.assign(formula=[model.formula for model in models])

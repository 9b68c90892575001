"""Finds the sparse, readable equation behind time series, memory included.

>>> fit = ddsindy.fit(frame, "x' ~ x + x*lag[tau](x); tau in [1, 8]")
>>> fit.unknowns["tau"].value
>>> fit.forecast(until=170)
"""
from . import _core
from ._comparison import Comparison
from ._errors import DataWarning, Error, ModelWarning, OptionError, SimulationError
from ._fit import Fit, Rival
from ._fitting import compare, families, fit
from ._model import Model, forecast, load, save, simulate
from ._results import Equation, Equilibrium, Estimate, Kernel, Prior, Profile, RandomEffect, Term

__version__: str = _core.version
__all__ = ["Comparison", "DataWarning", "Equation", "Equilibrium", "Error", "Estimate", "Fit", "Kernel", "Model",
           "ModelWarning", "OptionError", "Prior", "Profile", "RandomEffect", "Rival", "SimulationError", "Term",
           "compare", "families", "fit", "forecast", "load", "save", "simulate"]

"""The parts of a result. Their fields have the names of the command's JSON keys."""
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from . import _core

DIGITS = 6  # As the command prints equations.


@dataclass(frozen=True)
class Profile:
    """The rise of -2 log likelihood with one quantity held at each value. The interval is where it is below the
    threshold."""

    at: list[float]
    rise: list[float]
    threshold: float


@dataclass(frozen=True)
class Prior:
    """`centre` is the mean or, of a lognormal prior, the median. `spread` is then that of the logarithm."""

    kind: str
    centre: float
    spread: float


@dataclass(frozen=True)
class Estimate:
    """The value found for an unknown or a derived quantity, with its 95 % interval.

    A per-run one has the mean over its runs, and each run's own in `runs`. Where the data set no limit on one side,
    `open_below` or `open_above` says so, and the interval ends where the range does.
    """

    value: float
    standard_error: float | None
    runs: dict[str, "Estimate"] = field(default_factory=dict)
    interval: tuple[float, float] | None = None
    profiled: bool = False
    open_below: bool = False
    open_above: bool = False
    profile: Profile | None = field(default=None, repr=False)


@dataclass(frozen=True)
class RandomEffect:
    """The standard deviation between runs, with its error and interval as in an Estimate, and each run's value."""

    standard_deviation: float
    standard_error: float | None
    shrinkage: float | None
    runs: dict[str, Estimate] = field(repr=False)
    interval: tuple[float, float] | None = None
    profiled: bool = False
    open_below: bool = False
    open_above: bool = False
    profile: Profile | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Term:
    term: str
    coefficient: float
    standard_error: float | None


@dataclass(frozen=True)
class Equation:
    """One fitted equation. `rmse` is the regression's, and the others are of one simulation and of trivial ones."""

    state: str
    text: str
    order: int
    hidden: bool
    terms: list[Term]
    noise: float | None
    noise_model: str | None
    rmse_train: float | None
    rmse_validation: float | None
    simulation_rmse_train: float | None
    simulation_rmse_validation: float | None
    mean_rmse_train: float | None
    mean_rmse_validation: float | None
    persistence_rmse_train: float | None
    persistence_rmse_validation: float | None
    inclusion: dict[str, float]
    process_model: str = "none"
    process_noise: float = 0.0
    process_persistence: float = 0.0
    disturbance: dict[str, float] | None = None
    proportional_noise: float | None = None
    censored: int = 0


@dataclass(frozen=True)
class Kernel:
    state: str
    text: str
    mean_delay: float
    spread: float


@dataclass(frozen=True)
class Equilibrium:
    values: dict[str, float]
    stability: str
    rightmost_root: complex


def uncertainty_of(found: Any, runs: Sequence[str]) -> dict[str, Any]:
    """The fields that an Estimate and a RandomEffect share."""
    fields = {"standard_error": found.standard_error,
              "runs": {run: Estimate(own.value, own.standard_error) for run, own in zip(runs, found.runs)}}
    if (interval := found.interval) is not None:
        fields.update(interval=(interval.lower, interval.upper), profiled=interval.profiled,
                      open_below=interval.open_below, open_above=interval.open_above)
    if (curve := found.profile) is not None:
        fields.update(profile=Profile(curve.at, curve.rise, curve.threshold))
    return fields


def estimates_of(estimates: Sequence[Any], runs: Sequence[str]) -> dict[str, Estimate]:
    return {found.name: Estimate(found.value, **uncertainty_of(found, runs)) for found in estimates}


def equation_of(equation: Any, known: Any) -> Equation:
    errors = {"rmse": known.residual, "simulation_rmse": known.trajectory, "mean_rmse": known.mean,
              "persistence_rmse": known.persistence}
    process = known.process
    return Equation(
        state=equation.state, text=_core.equation_text(equation, DIGITS),
        order=equation.order if equation.kind.name == "differential" else 0, hidden=known.hidden,
        terms=[Term(term.expression.text(0), term.coefficient, error)
               for term, error in zip(equation.terms, known.standard_errors)],
        noise=None if known.hidden else known.noise, noise_model=None if known.hidden else known.noise_model.name,
        inclusion={entry.term.text(0): entry.probability for entry in known.inclusion},
        process_model=process.kind.name, process_noise=process.size, process_persistence=process.persistence,
        disturbance={"size": process.disturbance, "correlation_time": process.correlation_time}
        if process.correlation_time > 0 else None,
        proportional_noise=known.proportional_noise if known.noise_model.name == "combined" else None,
        censored=known.censored,
        **{f"{name}_{part}": getattr(both, part) for name, both in errors.items() for part in ("train", "validation")})

"""The parts of a result. Their fields have the names of the command's JSON keys."""
from dataclasses import dataclass, field
from typing import Any

from . import _core

DIGITS = 6  # As the command prints equations.


@dataclass(frozen=True)
class Estimate:
    """The value found for an unknown. A per-run one has the mean over its runs, and each run's own in `runs`."""

    value: float
    standard_error: float | None
    runs: dict[str, "Estimate"] = field(default_factory=dict)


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
        **{f"{name}_{part}": getattr(both, part) for name, both in errors.items() for part in ("train", "validation")})

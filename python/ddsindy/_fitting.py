"""The functions `fit` and `compare`: their keywords, turned into the library's options."""
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from . import _core
from ._comparison import Comparison
from ._data import Source, read
from ._errors import Error, ModelWarning, OptionError, warn
from ._fit import Fit
from ._options import Name, Names, chosen, filled, names_of
from ._time import Duration
from ._waiting import Progress, waited_for

Formula = str | Iterable[str] | os.PathLike[str]
History = str | Mapping[str, float]
GLOBAL_NODES = 100  # In the window, as in the command.


def families() -> dict[str, str]:
    """The formulas that discovery tries, by name."""
    return {family.name: family.formula for family in _core.DiscoverOptions().families}


def chosen_families(wanted: Names | None, added: str | Iterable[str] | None) -> list[Any]:
    kept = _core.DiscoverOptions().families
    if wanted is not None:
        names = set(names_of(wanted)) - {"none"}
        aliases = [{family.name, *family.name.split("/")} for family in kept]
        if unknown := names.difference(*aliases):
            raise OptionError(f"families: there is no family {min(unknown)!r}. ddsindy.families() lists them")
        kept = [family for family, own in zip(kept, aliases) if names & own]
    formulas = [added] if isinstance(added, str) else added or []
    return [*kept, *(filled(_core.Family(), name=formula, formula=formula) for formula in formulas)]


def history_text(history: History) -> str:
    if isinstance(history, str):
        return history
    return ", ".join(f"`{str(name).replace('`', '``')}` = {float(value)!r}" for name, value in history.items())


def formula_of(formula: Formula, history: History | None, steps: Names | None) -> Any:
    if isinstance(formula, os.PathLike):
        parsed = _core.read_formula(formula)
    else:
        parsed = _core.Formula(formula if isinstance(formula, str) else "\n".join(formula))
    return (parsed.with_history(history_text(history)) if history else parsed).with_steps(names_of(steps))


def made(keyword: str, make: Callable[..., Any], value: float | None) -> Any:
    try:
        return make() if value is None else make(value)
    except TypeError:
        raise OptionError(f"{keyword} cannot be {value!r}: it has the wrong type, or is out of range") from None


def rule_of(rule: str, nodes: int | None) -> Any:
    rules = {name: getattr(_core.Rule, name) for name in ("panels", "rectangles", "trapezoidal", "clenshaw_curtis")}
    if rule == "panels" and nodes is None:
        return _core.Rule()
    return made("nodes", chosen("rule", rule, rules), GLOBAL_NODES if nodes is None else nodes)


def solver_of(solver: str, lambda_: float | None, max_terms: int | None) -> Any:
    make = chosen("solver", solver, {name: getattr(_core.Solver, name) for name in ("subset", "stls", "lasso")})
    if (lambda_ if solver == "subset" else max_terms) is not None:
        raise OptionError("max_terms is for the solver subset, and lambda_ for stls and lasso")
    return made("max_terms", make, max_terms) if solver == "subset" else made("lambda_", make, lambda_)


def refuse(reason: str, **keywords: Any) -> None:
    for keyword, value in keywords.items():
        if value is not None:
            raise OptionError(f"{keyword} {reason}")


def estimation_options(*, noise: str | None, process: str | None, profile: bool | Names | None, **plain: Any) -> Any:
    """The options that `fit` and `compare` share."""
    all_or_none = isinstance(profile, (bool, np.bool_))
    return filled(_core.FitOptions(), noise=None if noise is None else chosen("noise", noise, _core.NoiseKind),
                  process=None if process is None else chosen("process", process, _core.ProcessKind),
                  profile_all=all_or_none and bool(profile), profile=[] if all_or_none else names_of(profile), **plain)


def fit(data: Source, formula: Formula | None = None, *,
        max_delay: Duration | None = None, input: Names | None = None, renewal: Names | None = None,
        families: Names | None = None, add_family: str | Iterable[str] | None = None,
        history: History | None = None, steps: Names | None = None, train: float | None = None,
        noise: str | None = None, keep_outliers: bool = False, bootstrap: int = 0, seed: int = 0, threads: int = 0,
        time_budget: float | None = None, progress: Progress = None, refine: bool | None = None,
        diagnostics: bool = True,
        rule: str | None = None, nodes: int | None = None, solver: str | None = None, lambda_: float | None = None,
        max_terms: int | None = None, interpolation: str = "auto", target: str = "auto", derivative: str = "auto",
        search: str = "swarm", objective: str = "train", particles: int = 0, max_calls: int = 0, polish: bool = True,
        time: Name | None = None, sample_step: float | None = None, columns: Names | None = None,
        run_id: Name | None = None, long: Names | None = None, date_order: str = "auto", decimal: str = "auto",
        names: Names | None = None, process: str | None = None, local: bool = False,
        profile: bool | Names | None = None) -> Fit:
    """Finds the equations behind the data: among the formula's candidates or, with no formula, by discovery.

    `data` is a DataFrame or Series indexed by time, an array with the time first, a path, or a list of them. Tables
    with the same columns are separate runs, and a dict of frames names them. `formula` is text in the equation
    language, a list of its lines, or a pathlib.Path.

    The keywords are the options of the ddsindy command, with `lambda_` for --lambda. `names` labels an array's columns.
    `profile` is True for a profile likelihood of every quantity, or their names.
    Progress is shown in a terminal or a notebook, unless `progress` is False. A callable gets the stage and its
    fraction instead, and may return False to end the search with the best model so far.
    """
    options = estimation_options(
        train=train, refine=refine, bootstrap=bootstrap, seed=seed, threads=threads,
        time_budget=time_budget, keep_outliers=keep_outliers, diagnostics=diagnostics,
        target=chosen("target", target, _core.Target),
        noise=noise, process=process, local=local, profile=profile,
        derivative=chosen("derivative", derivative, _core.Derivative),
        interpolation=chosen("interpolation", interpolation, _core.Interpolation),
        search=filled(_core.SearchOptions(), method=chosen("search", search, _core.SearchMethod), polish=polish,
                      objective=chosen("objective", objective, _core.Objective), particles=particles,
                      max_calls=max_calls))
    given = read(data, time=time, sample_step=sample_step, columns=columns, run_id=run_id, long=long,
                 date_order=date_order, decimal=decimal, names=names)
    if formula is None:
        refuse("can be chosen only for a formula: give one", rule=rule, nodes=nodes, solver=solver, lambda_=lambda_,
               max_terms=max_terms)
        wanted = filled(_core.DiscoverOptions(), fit=options, inputs=names_of(input), renewal=names_of(renewal),
                        steps=names_of(steps), families=chosen_families(families, add_family),
                        max_delay=None if max_delay is None else given.clock.duration("max_delay", max_delay),
                        history=_core.parse_history(history_text(history)) if history else None)
        found = waited_for(lambda watch: _core.discover(given.dataset, wanted, watch), progress)
    else:
        refuse("is for discovery: leave it or the formula out", max_delay=max_delay, input=input, renewal=renewal,
               families=families, add_family=add_family)
        method = (formula_of(formula, history, steps), rule_of(rule or "panels", nodes),
                  solver_of(solver or "subset", lambda_, max_terms))
        found = waited_for(lambda watch: _core.identify(given.dataset, *method, options, watch), progress)
    told = given.dataset.warnings
    warn([text for text in found.warnings if text not in told], ModelWarning)
    return Fit(found, given)


def compare(data: Source, formulas: Iterable[Formula] | Mapping[str, Formula], *, history: History | None = None,
            steps: Names | None = None, train: float | None = None, noise: str | None = None,
            process: str | None = None, keep_outliers: bool = False, local: bool = False,
            profile: bool | Names | None = None, seed: int = 0, threads: int = 0, time_budget: float | None = None,
            progress: Progress = None, **table: Any) -> Comparison:
    """Fits two or more formulas to the same samples, and ranks them by AIC and BIC.

    `formulas` is a list, or a dict that names them. They must observe the same columns. The keywords are those of
    `fit`, the ones for reading a table included, and `time_budget` is for all the fits.
    """
    if isinstance(formulas, (str, os.PathLike)):
        raise OptionError("compare needs two or more formulas: give a list of them, or a dict that names them")
    names = [str(name) for name in formulas] if isinstance(formulas, Mapping) else []
    parsed = []
    for position, formula in enumerate(formulas.values() if isinstance(formulas, Mapping) else formulas):
        try:
            parsed.append(formula_of(formula, history, steps))
        except Error as error:
            raise type(error)(f"{names[position] if names else f'formula {position + 1}'}: {error}") from None
    options = estimation_options(train=train, noise=noise, process=process, keep_outliers=keep_outliers, local=local,
                                 profile=profile, seed=seed, threads=threads, time_budget=time_budget)
    given = read(data, **table)
    found = waited_for(lambda watch: _core.compare(given.dataset, parsed, options, watch), progress)
    result = Comparison(found, given, names)
    told = given.dataset.warnings
    warn([f"{model.name}: {text}" for model, own in zip(found.models, found.fits) for text in own.warnings
          if text not in told] + result.warnings, ModelWarning)
    return result

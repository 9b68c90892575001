"""Intervals, comparisons, scenarios and populations, beside the command."""
import dataclasses
import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import ddsindy

EXACT = dict(train=1, process="none")
FLAGS = "--train", 1, "--process", "none"
DECAY = ("x' = -k*x; y = x; start t = 0, x = x0; k in [0.01, 1] from 0.3; x0 in [1, 30]; noise y = normal; "
         "prior k = lognormal(0.3, 1); derive half_life = log(2)/k")
LINE = "y = a - b*t; a in [0, 20]; b in [0, 5]; noise y = normal"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    t = np.arange(12.0)
    path = tmp_path_factory.mktemp("inference") / "decay.csv"
    pd.DataFrame({"t": t, "y": 10 * np.exp(-t / 5) + np.random.default_rng(1).normal(0, 0.05, 12)}).to_csv(
        path, index=False)
    return path


@pytest.fixture(scope="module")
def profiled(table):
    return ddsindy.fit(table, DECAY, profile=True, **EXACT)


def assert_same(found, printed):
    fields = json.loads(json.dumps(dataclasses.asdict(found)))
    assert [{"run": run, "value": own["value"], "standard_error": own["standard_error"]}
            for run, own in fields.pop("runs").items()] == printed.get("runs", [])
    assert fields == {name: printed.get(name) for name in fields}


def test_profiles_priors_and_derived_quantities(command, table, profiled):
    printed = command.fit(table, "-e", DECAY, "--profile", *FLAGS)
    assert_same(profiled.unknowns["k"], printed["unknowns"]["k"])
    assert_same(profiled.derived["half_life"], printed["derived"]["half_life"])
    lower, upper = profiled.unknowns["k"].interval
    assert profiled.derived["half_life"].interval == pytest.approx((np.log(2) / upper, np.log(2) / lower), rel=1e-3)
    assert profiled.model.priors == {"k": ddsindy.Prior("lognormal", 0.3, 1)}
    assert profiled.model.with_values({"k": 0.5}).derived == {"half_life": pytest.approx(2 * np.log(2))}
    assert [axes.get_title() for axes in profiled.plot("profile").axes] == [
        f"Profile: {name}" for name in ("k", "x0", "half_life")]
    copy = pickle.loads(pickle.dumps(profiled))
    assert (copy.model, copy.derived, copy.to_html()) == (profiled.model, profiled.derived, profiled.to_html())


@pytest.mark.parametrize("profile, names", [("k", ["k"]), (["x0", "k"], ["k", "x0"]), (False, [])])
def test_profiles_by_name(table, profile, names):
    fit = ddsindy.fit(table, DECAY, profile=profile, **EXACT)
    assert [name for name, found in fit.unknowns.items() if found.profiled] == names


@pytest.mark.filterwarnings("ignore::ddsindy.ModelWarning")
def test_local():
    t = np.arange(120) / 10
    frame = pd.DataFrame({"t": t, "y": np.sin(3 * t) + np.random.default_rng(2).normal(0, 0.1, 120)})
    formula = "y = sin(w*t); w in [0.5, 4] from 1; noise y = normal"
    assert ddsindy.fit(frame, formula, **EXACT).unknowns["w"].value == pytest.approx(3, rel=0.01)
    assert ddsindy.fit(frame, formula, local=True, **EXACT).unknowns["w"].value < 2


@pytest.mark.filterwarnings("ignore::ddsindy.ModelWarning")
def test_compare(command, table):
    words = "compare", table, "-e", LINE, "-e", DECAY, *FLAGS
    result = ddsindy.compare(table, [LINE, DECAY], **EXACT)
    assert repr(result) == command(*words)
    for (_, row), printed in zip(result.table.iterrows(), json.loads(command(*words, "--json"))["models"], strict=True):
        assert all(row[key] == printed[key] for key in row.index if not key.endswith("difference"))
    assert result.best is result.fits[1]
    assert list(result.table["aic_difference"]) == [result.fits[0].aic - result.best.aic, 0]

    named = pickle.loads(pickle.dumps(ddsindy.compare(table, {"<line>": LINE, "decay": DECAY.split("; ")}, **EXACT)))
    assert list(named.table.index) == ["<line>", "decay"]
    for page in named._repr_html_(), named.best.to_html():
        assert "&lt;line&gt;" in page and "<line>" not in page
    for formulas, message in [(DECAY, "two or more"), ([DECAY], "at least two"), ({"a": LINE, "b": "y = ("}, "^b: ")]:
        with pytest.raises(ddsindy.Error, match=message):
            ddsindy.compare(table, formulas)


@pytest.mark.parametrize("verb, keywords, flags", [
    ("simulate", dict(level=0.9, set={"x0": 5}, threads=1), ("--level", 0.9, "--set", "x0=5")),
    ("forecast", dict(set={"k": 0.5}), ("--set", "k=0.5")),
    ("forecast", dict(set={"x0": 10, "k": 0.1}), ("--set", "x0=10,k=0.1")),
])
def test_bands_and_scenarios(command, table, profiled, tmp_path, verb, keywords, flags):
    profiled.save(tmp_path / "model.txt")
    printed = command(verb, tmp_path / "model.txt", table, "--until", 14, *flags)
    ours = getattr(profiled, verb)(until=14, **keywords)
    pd.testing.assert_frame_equal(ours, pd.read_csv(io.StringIO(printed), dtype=str).astype(float).set_index("t"))
    assert ours["x_lower"].iloc[-1] < ours["x"].iloc[-1] < ours["x_upper"].iloc[-1]


def test_a_population_with_a_wait_and_censored_samples(command, tmp_path):
    source = np.random.default_rng(3)
    rates = 0.3 * np.exp(source.normal(0, 0.3, 15))
    rows = []
    for subject, k in enumerate(rates):
        values = [(t, source.normal(10 * np.exp(-k * (t - 0.5)), 0.05)) for t in (1, 2, 4, 9)]
        rows += [(subject, 0, 10, None, 1), *((subject, t, 0, x if x > 0.5 else "<0.5", 0) for t, x in values)]
    path = tmp_path / "subjects.csv"
    pd.DataFrame(rows, columns=["ID", "t", "AMT", "x", "EVID"]).to_csv(path, index=False)
    formula = ("x' = -k*exp(c)*x; jump x = AMT after wait; start x = 0; k in [0.05, 1]; wait in [0, 0.9]; random c; "
               "noise x = normal; derive rate = k*exp(c)")
    fit = ddsindy.fit(path, formula, run_id="ID", **EXACT)
    assert_same(fit.random["c"], command.fit(path, "-e", formula, "--run-id", "ID", *FLAGS)["random"]["c"])
    assert list(fit.run_values) == ["c", "rate"]
    assert list(fit.run_values["rate"]) == pytest.approx(rates, rel=0.05)
    assert fit.equations[0].censored == sum(row[3] == "<0.5" for row in rows) > 0
    assert "v" in {line.get_marker() for axes in fit.plot("misfit").axes for line in axes.lines}
    assert {str(symbol) for symbol in fit.to_sympy()[0].free_symbols} == {"c", "t"}
    copy = pickle.loads(pickle.dumps(fit))
    assert (copy.model, copy.random, str(copy)) == (fit.model, fit.random, str(fit))


@pytest.mark.parametrize("lines", ["noise y = binomial(40)", "noise y = combined"])
def test_a_pickle_keeps_the_noise_and_a_fitted_start(lines):
    t = np.arange(30.0)
    frame = pd.DataFrame({"t": t, "y": np.random.default_rng(4).binomial(40, 1 - np.exp(-(t + 2) / 10))})
    fit = ddsindy.fit(frame, ["y' = k*(40 - y); start t = t0, y = 0; k in [0.01, 1]; t0 in [-9, -0.5]", lines], **EXACT)
    assert lines.startswith(f"noise y = {fit.equations[0].noise_model}")
    assert pickle.loads(pickle.dumps(fit.model)) == fit.model

"""The package gives what the command gives, to the last bit."""
import dataclasses
import io

import pandas as pd
import pytest

import ddsindy


def assert_same(fit, printed):
    for equation, known in zip(fit.equations, printed["equations"], strict=True):
        fields = dataclasses.asdict(equation)
        assert fields.pop("inclusion") == {term["term"]: term["probability"] for term in known.get("inclusion", [])}
        assert fields == {name: known[name] for name in fields}
    assert {name: (found.value, found.standard_error) for name, found in fit.unknowns.items()} == {
        name: (found["value"], found["standard_error"]) for name, found in printed["unknowns"].items()}
    assert [dataclasses.asdict(kernel) for kernel in fit.kernels] == printed["kernels"]
    assert [(point.values, point.stability) for point in fit.equilibria] == [
        (point["values"], point["stability"]) for point in printed["equilibria"]]
    assert [rival.score_difference for rival in fit.rivals] == [
        rival["score_difference"] for rival in printed["rivals"]]
    for name in ("verdict", "explained", "refined", "formula", "notes", "warnings", "log_likelihood", "samples",
                 "parameters", "aic", "bic"):
        assert getattr(fit, name) == printed[name]
    assert list(fit.covariance.index) == printed["covariance"]["names"]
    assert fit.covariance.fillna(0).values.tolist() == [
        [entry or 0 for entry in row] for row in printed["covariance"]["matrix"]]


def table(text):
    return pd.read_csv(io.StringIO(text), dtype=str).astype(float).set_index("week")


def test_a_formula(command, examples, fitted, logistic):
    words = examples / "population.csv", "-e", logistic, "--bootstrap", 20
    assert_same(fitted, command.fit(*words))
    assert str(fitted) == command("fit", *words)
    assert fitted.to_latex() == command("fit", *words, "--latex")
    assert fitted.unknowns["mean"].value == pytest.approx(5, abs=0.1)


@pytest.mark.filterwarnings("ignore::ddsindy.ModelWarning")
@pytest.mark.parametrize("file, formula, keywords, flags", [
    ("population.csv", None, dict(max_delay=25, families="gamma", seed=3, train=0.9),
     "--max-delay 25 --families gamma --seed 3 --train 0.9"),
    ("ricker_simple.csv", None, dict(max_delay=10, families="none", history={"x": 0.5},
                                     add_family="int[-$delay, 0](gamma(4, mean)*x*exp(-x)); mean in [0.5, 2]"), None),
    ("logistic_renewal.csv", "x ~ int[-3, -1](poly(3, sigma, x))",
     dict(rule="clenshaw-curtis", nodes=32, solver="stls", lambda_=0.2, history="x = 0.5", interpolation="cubic"),
     "--rule clenshaw-curtis --nodes 32 --solver stls --lambda 0.2 --history x=0.5 --interpolation cubic"),
    ("population.csv", "x' ~ x + x*lag[tau](x); tau in [1, 8]",
     dict(refine=False, target="integral", search="bayesian", max_calls=30, polish=False, max_terms=2,
          objective="train+validation"),
     "--no-refine --target integral --search bayesian --max-calls 30 --no-polish --max-terms 2 "
     "--objective train+validation"),
    ("weekly_cases.csv", "S' = -b*S*I/1e5; I' = b*S*I/1e5 - I/4; cases = rho*I; start t = 0, S = 1e5, I = 20; "
     "b in [0.2, 1.5]; rho in [0.01, 1]", dict(noise="negative_binomial", train=1),
     "--noise negative_binomial --train 1"),
    ("population.csv", "x' ~ x + x*lag[tau](x); tau in [1, 8]", dict(process="lognormal"), "--process lognormal"),
])
def test_options(command, examples, file, formula, keywords, flags):
    words = flags.split() if flags else ["--max-delay", 10, "--families", "none", "--history", "x=0.5", "--add-family",
                                         keywords["add_family"]]
    assert_same(ddsindy.fit(examples / file, formula, **keywords),
                command.fit(examples / file, *(["-e", formula] if formula else []), *words))


def test_saving_simulating_and_forecasting(command, examples, fitted, logistic, tmp_path):
    data, saved = examples / "population.csv", tmp_path / "model.txt"
    command("fit", data, "-e", logistic, "--save", saved)
    assert ddsindy.load(saved).to_text() == fitted.model.to_text()
    ddsindy.save(fitted, tmp_path / "ours.txt")
    assert (tmp_path / "ours.txt").read_text() == saved.read_text()
    pd.testing.assert_frame_equal(fitted.forecast(until=170, level=0.9),
                                  table(command("forecast", saved, data, "--until", 170, "--level", 0.9)),
                                  check_exact=True)
    pd.testing.assert_frame_equal(ddsindy.simulate(saved, data, until=60, start=40.5, step=0.5),
                                  table(command("simulate", saved, data, "--until", 60, "--from", 40.5, "--step", 0.5)),
                                  check_exact=True)


def test_other_values(command, examples, fitted, tmp_path):
    data, saved = examples / "population.csv", tmp_path / "model.txt"
    fitted.save(saved)
    changed = fitted.simulate(until=170, set={"mean": 3})
    assert not changed.equals(fitted.simulate(until=170))
    pd.testing.assert_frame_equal(changed, table(command("simulate", saved, data, "--until", 170, "--set", "mean=3")),
                                  check_exact=True)
    assert fitted.model.with_values({"mean": 3}).kernels[0].mean_delay == pytest.approx(3, abs=1e-3)
    with pytest.raises(ddsindy.OptionError, match="no number named 'means'"):
        fitted.forecast(until=170, set={"means": 3})


def test_the_families_and_the_version(command):
    assert "".join(f"{name}\n  {formula}\n" for name, formula in ddsindy.families().items()) == command("families")
    assert ddsindy.__version__ in command("--version")

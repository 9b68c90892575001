import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

import ddsindy
from ddsindy._data import read

DECAY = "x' = -k*x; k in [0, 1]"


def rate(data, formula=DECAY, **keywords):
    return ddsindy.fit(data, formula, **keywords).unknowns["k"].value


@pytest.mark.parametrize("form, keywords", [
    (lambda frame: frame, {}),
    (lambda frame: frame["x"], {}),
    (lambda frame: frame.reset_index(), {}),
    (lambda frame: frame.reset_index().query("t > 3"), {}),
    (lambda frame: frame.reset_index(names="age"), {"time": "age"}),
    (lambda frame: frame.reset_index(drop=True), {"sample_step": 1}),
    (lambda frame: frame.sample(frac=1, random_state=1), {}),
    (lambda frame: frame.astype("Float64").mask(frame > 2), {}),
    (lambda frame: frame.assign(other=1.0), {"columns": ["x"]}),
    (lambda frame: frame.reset_index().to_dict("list"), {}),
    (lambda frame: frame.to_records(), {}),
    (lambda frame: frame.reset_index().to_numpy(), {"names": ["t", "x"]}),
    (lambda frame: frame["x"].to_numpy(), {"names": "x", "sample_step": 1}),
    (lambda frame: frame.melt(ignore_index=False), {"long": ("variable", "value")}),
    (lambda frame: frame.set_axis(pd.to_timedelta(frame.index, unit="s")), {}),
    (lambda frame: frame.set_axis(pd.period_range("2024-01-01", periods=40, freq="D")), {}),
    (lambda frame: frame.set_axis(pd.date_range("2024-01-01", periods=40).date), {}),
    (lambda frame: frame.set_axis(pd.date_range("2024-01-01", periods=40).strftime("%Y-%m-%d")), {}),
    (lambda frame: frame.set_axis(pd.date_range("1500-01-01", periods=40, unit="s")), {}),
])
def test_every_form_of_a_table_gives_the_rate(decay, form, keywords):
    assert rate(form(decay), **keywords) == pytest.approx(0.25, rel=1e-6)


@pytest.mark.parametrize("zone", [None, "Asia/Kolkata"])
@pytest.mark.parametrize("shuffled", [False, True])
def test_dates_stay_dates(decay, zone, shuffled):
    dates = pd.date_range("2024-02-20 06:00", periods=40, freq="8h", tz=zone, name="when")
    frame = decay.set_axis(dates)
    fit = ddsindy.fit(frame.iloc[::-1] if shuffled else frame, DECAY)
    assert fit.unknowns["k"].value == pytest.approx(0.75, rel=1e-6)
    assert list(fit.simulated().index) == list(dates)
    ahead = fit.forecast(until="2024-03-06 06:00", step="12h")
    assert list(ahead.index) == list(pd.date_range(dates[-1], periods=5, freq="12h"))
    assert (ahead.index.name, ahead.index.tz, list(ahead)) == ("when", dates.tz, ["x", "x_lower", "x_upper"])
    run = fit.simulate(until=dates[-1] + pd.Timedelta("4D"), step=datetime.timedelta(days=4))
    assert run["x"].iloc[1] / run["x"].iloc[0] == pytest.approx(np.exp(-3), rel=1e-5)


def test_the_labels_of_filtered_rows_are_not_the_time(decay):
    spread = decay.reset_index().set_axis(np.arange(40) * 3 + 7)
    assert rate(spread) == pytest.approx(0.25, rel=1e-6)
    numbered = spread.set_axis([0, 1], axis=1)
    assert rate(numbered, "`1`' = -k*`1`; k in [0, 1]", time=0) == pytest.approx(0.25, rel=1e-6)


@pytest.mark.parametrize("times, lag", [
    (pd.period_range("2019-01", periods=43, freq="M"), 30),
    (pd.date_range("1980-06-01", periods=43, freq=pd.DateOffset(years=1)), 365),
    (pd.date_range("2024-09-16", periods=43, freq="D", tz="Europe/Berlin"), 1),  # Summer time ends after the samples.
])
def test_a_map_follows_the_calendar(times, lag):
    values = 3 * 0.9 ** np.arange(43)
    fit = ddsindy.fit(pd.DataFrame({"x": values}, times).iloc[:40], f"x = k*lag[{lag}](x); k in [0, 1]")
    run = fit.simulate(until=times[-1])
    assert list(run.index) == list(times[39:])
    assert run["x"].to_numpy() == pytest.approx(values[39:], rel=1e-6)


def test_a_frame_may_be_an_event_record():
    hours = np.arange(1.0, 30, 2)
    levels = sum(np.where(hours > dosed, 5 * np.exp(-0.25 * (hours - dosed)), 0) for dosed in (0, 12, 24))
    dose = pd.DataFrame({"TIME": [0], "AMT": 5, "ADDL": 2, "II": 12, "EVID": 1, "x": 0})
    record = pd.concat([dose, pd.DataFrame({"TIME": hours, "EVID": 0, "x": levels})])
    assert rate(record, DECAY + "; jump x = AMT; start x = 0") == pytest.approx(0.25, rel=1e-6)


def cells_of(data):
    return data.frame(data.dataset.runs[0].signals)["x"].tolist()


@pytest.mark.parametrize("columns, keywords", [
    ({"x": [">200", 1.5, "<0.5"]}, {}),
    ({"x": ["> 200", "1,5", "<=0,5"]}, {}),
    ({"x": [200, 1.5, 0.5], "CENS": [-1, 0, 1]}, {}),
    ({"x": [200, 1.5, 0.5], "cens": [-1, np.nan, 1], "MDV": 0}, {}),
    ({"kind": "x", "value": [200, 1.5, 0.5], "CENS": [-1, 0, 1]}, {"long": ("kind", "value")}),
])
def test_a_frame_may_hold_censored_samples(columns, keywords):
    data = read(pd.DataFrame({"t": [0, 1, 2], **columns}), **keywords)
    assert cells_of(data) == [">200.0", 1.5, "<0.5"]
    assert cells_of(pickle.loads(pickle.dumps(data))) == cells_of(data)
    assert cells_of(read(data.frame(data.dataset.runs[0].signals)[["x"]])) == cells_of(data)


def test_censoring_survives_replicates_and_joins():
    with pytest.warns(ddsindy.DataWarning, match="repeated"):
        data = read([pd.DataFrame({"t": [0, 1, 1], "x": [2.5, "<1", 3]}), pd.DataFrame({"t": [0, 1], "u": [4, 5]})])
    frame = data.frame(data.dataset.runs[0].signals)
    assert list(frame.index) == [0, 1, 1]
    assert frame["x"].tolist() == [2.5, "<1.0", 3]
    assert frame["u"].dropna().tolist() == [4, 5]


def test_a_model_alone_runs_on_dates():
    run = ddsindy.simulate("x' = 1; start t = 2024-03-01, x = 0", until="2024-03-03", step="1D")
    assert run["x"].to_dict() == pytest.approx({pd.Timestamp(2024, 3, day): day - 1 for day in (1, 2, 3)})


def test_runs_keep_their_names(decay):
    runs = {"cold": decay, "warm": decay**2}
    stacked = pd.concat(runs, names=["jar"])
    for data, keywords in (runs, {}), (stacked, {"time": "t", "run_id": "jar"}):
        fit = ddsindy.fit(data, DECAY + " per run", **keywords)
        assert {name: own.value for name, own in fit.unknowns["k"].runs.items()} == pytest.approx(
            {"cold": 0.25, "warm": 0.5}, rel=1e-6)
        assert fit.simulated("warm")["x"].iloc[0] == pytest.approx(9, rel=1e-6)
        run = fit.simulate(until=4, start=0, step=4, run="warm")
        assert run["x"].iloc[1] == pytest.approx(9 * np.exp(-2), rel=1e-5)
    assert rate([decay, 2 * decay]) == pytest.approx(0.25, rel=1e-6)


def test_tables_with_different_columns_are_joined(decay):
    drive = pd.Series([2.0, 2.0], [0.0, 39.0], name="u")
    assert rate([decay, drive], "x' = -k*u*x; k in [0, 1]") == pytest.approx(0.125, rel=1e-6)


def test_what_is_guessed_repeated_or_left_out_is_a_warning(decay):
    with pytest.warns(ddsindy.DataWarning, match="row numbers are taken as the time") as caught:
        rate(decay.reset_index(drop=True))
    assert caught[0].filename == __file__
    with pytest.warns(ddsindy.DataWarning, match="repeated.*run_id="):
        rate(pd.concat([decay, decay.iloc[[5]]]).sort_index())
    with pytest.warns(ddsindy.ModelWarning, match="'site' was left out"):
        ddsindy.fit(decay.assign(site="north"), max_delay=0)


@pytest.mark.parametrize("form, message", [
    (lambda frame: frame.iloc[:0], "row|data"),
    (lambda frame: frame.replace(3.0, np.inf), "infinite at t = 0"),
    (lambda frame: frame.rename(columns={"x": "y"}), "'x'"),
    (lambda frame: pd.concat([frame, frame], axis=1), "different names"),
    (lambda frame: pd.concat({"a": frame, "b": frame}), "run_id="),
    (lambda frame: frame["x"].to_numpy(), "sample_step="),
    (lambda frame: [frame, frame.assign(y=1)], "same columns"),
    (lambda frame: [frame, frame.set_axis(pd.date_range("2024-01-01", periods=40))], "dates"),
    (lambda frame: frame.assign(CENS=2), "CENS = 2"),
    (lambda frame: [], "empty"),
    (lambda frame: "absent.csv", "absent.csv"),
])
def test_bad_data_is_an_error_that_says_why(decay, form, message):
    with pytest.raises(ddsindy.Error, match=message):
        rate(form(decay))


@pytest.mark.parametrize("keywords, message", [
    ({"train": 2}, "train"), ({"seed": -1}, "seed"), ({"train": "most"}, "train"), ({"noise": "pink"}, "poisson"),
    ({"max_delay": 3}, "discovery"), ({"lambda_": 1}, "stls"), ({"rule": "simpson"}, "panels"),
    ({"nodes": 2.5}, "nodes"), ({"time": "when"}, "when")])
def test_a_bad_option_is_named(decay, keywords, message):
    with pytest.raises(ddsindy.OptionError, match=message):
        rate(decay, **keywords)

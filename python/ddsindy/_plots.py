"""The library's plots, drawn by Matplotlib."""
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._time import Clock

try:
    from matplotlib import dates, pyplot
except ImportError as error:
    raise ImportError("plots need Matplotlib: pip install matplotlib. Fit.report needs nothing") from error

COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#707070"]  # Those of the report.
LIMITS = {"below": "v", "above": "^"}  # The markers of censored samples.
INCHES = (10, 3.2)  # Of one plot.


def draw_series(axes: Any, series: Any, x: Any, position: int) -> list[Any]:
    shade = position if series.colour is None else series.colour
    colour = COLOURS[shade % len(COLOURS)]
    if series.style.name == "band":
        return [axes.fill_between(x, series.y, series.upper, color=colour, alpha=0.2, linewidth=0)]
    if series.style.name == "points":
        return list(axes.plot(x, series.y, ".", color=colour, markersize=3))
    if series.style.name in LIMITS:
        return list(axes.plot(x, series.y, LIMITS[series.style.name], color=colour, markersize=5, fillstyle="none"))
    return list(axes.plot(x, series.y, color=colour, linestyle="-" if shade < len(COLOURS) else "--", linewidth=1.3,
                          marker="o" if series.style.name == "marked_line" else "", markersize=3))


def draw(axes: Any, plot: Any, clock: Clock) -> None:
    def along(x: Sequence[float]) -> Any:
        return clock.dates(x, "") if plot.dated else np.array(x)

    drawn = [(draw_series(axes, series, along(series.x), position)[0], series.label)
             for position, series in enumerate(plot.series)]
    if plot.validation_from is not None:
        end = max(max(series.x, default=plot.validation_from) for series in plot.series)
        drawn.append((axes.axvspan(*along([plot.validation_from, end]), color="0.93", zorder=0), "validation"))
    axes.set(title=plot.title, xlabel=plot.x_label, ylabel=plot.y_label)
    if plot.dated:
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator(), tz=clock.zone))
    if plot.log_x:
        axes.set_xscale("log")
    if plot.log_y:
        axes.set_yscale("log", nonpositive="mask")
    axes.set_ylim(plot.y_min, plot.y_max)
    texts = [axes.title, axes.xaxis.label, axes.yaxis.label]
    if labelled := [pair for pair in drawn if pair[1]]:
        texts += axes.legend(*zip(*labelled), loc="upper left", bbox_to_anchor=(1, 1), frameon=False).get_texts()
    for text in texts:
        text.set_parse_math(False)  # A column's name may hold dollar signs.


def figure_of(plots: Sequence[Any], clock: Clock) -> Any:
    figure, rows = pyplot.subplots(len(plots), figsize=(INCHES[0], INCHES[1] * len(plots)), squeeze=False,
                                   layout="constrained")
    for axes, plot in zip(rows[:, 0], plots):
        draw(axes, plot, clock)
    return figure

"""Charts to Matplotlib figures, and figures to bytes. No global state is touched."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from calib.core.arrays import spread_out
from calib.core.records import Chart, Series

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F3C8D", "#8C6D31")
GREY = "#444444"
MOST_POINTS = 6000
_MOST_SHARP = 900
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E8E8E8",
    "axes.formatter.limits": (-3, 6),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "axes.titley": 1.0,  # or each panel would measure all its labels to place a title that it does not have
    "svg.fonttype": "none",
    "svg.hashsalt": "calib",
    "text.parse_math": False,  # a user's $ stays a dollar
    "text.usetex": False,
}


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    draw: Callable[[], Any]
    is_wide: bool = False
    is_diagnostic: bool = False
    key: str = ""
    """Its place in a report."""


def as_picture(chart: Chart, is_diagnostic: bool = False) -> Picture:
    return Picture(chart.title, chart.caption, partial(_chart_figure, chart), is_diagnostic=is_diagnostic)


@cache
def _figure_class() -> Any:
    from matplotlib.figure import Figure

    class ShownFigure(Figure):
        """A notebook shows it without pyplot having been loaded."""

        def _repr_png_(self) -> bytes:
            return _saved(self, "png", dpi=100)

    return ShownFigure


def grid_of_axes(
    rows: int,
    columns: int,
    width: float,
    height: float,
    left: float = 0.8,
    gaps: tuple[float, float] = (0.45, 0.6),
    is_used: Callable[[int, int], bool] = lambda row, column: True,
) -> tuple[Any, Any]:
    """In inches; `gaps` are between columns and between rows. Fixed margins take half the time of fitted ones."""
    figure, right, bottom, top = _figure_class()(figsize=(width, height)), 0.25, 0.5, 0.25
    across = (width - left - right - gaps[0] * (columns - 1)) / columns
    up = (height - bottom - top - gaps[1] * (rows - 1)) / rows
    edges = {"left": left / width, "right": 1 - right / width, "bottom": bottom / height, "top": 1 - top / height}
    spacing = edges | {"wspace": gaps[0] / across, "hspace": gaps[1] / up}
    grid, panels = figure.add_gridspec(rows, columns, **spacing), np.full((rows, columns), None)
    for place in np.ndindex(rows, columns):
        panels[place] = figure.add_subplot(grid[place]) if is_used(*place) else None
    return figure, panels


@contextmanager
def _in_style() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # type: ignore[arg-type]
        yield


def styled(picture: Picture, stamp: str = "") -> Any:
    """`stamp` is written on the figure itself, so that a caveat goes wherever the figure does."""
    with _in_style():
        figure = picture.draw()
        if stamp:
            figure.suptitle(stamp, x=0.99, ha="right", fontsize=7, color="#A33")
    return figure


def rendered(picture: Picture, kind: str, stamp: str = "") -> bytes:
    return _saved(styled(picture, stamp), kind, dpi=160)


def embedded(picture: Picture, stamp: str) -> str:
    """The figure as an address that holds it: sharp at any size, unless pixels take less room than its points."""
    figure = styled(picture, stamp)
    marks = [mark for axes in figure.axes for mark in (*axes.lines, *axes.collections)]
    points = sum(len(line.get_xdata()) for axes in figure.axes for line in axes.lines)
    if points < _MOST_SHARP and not any(mark.get_rasterized() for mark in marks):
        return f"data:image/svg+xml;base64,{base64.b64encode(_compact(_saved(figure, 'svg', 72))).decode()}"
    return f"data:image/png;base64,{base64.b64encode(_in_few_colours(figure)).decode()}"


def _compact(svg: bytes) -> bytes:
    """With the points of its paths to a hundredth of a printer's point."""
    return re.sub(rb'(?<= d=")[^"]*', lambda path: re.sub(rb"(\.\d\d)\d+| (?=\n)", rb"\1", path[0]), svg)


def _in_few_colours(figure: Any) -> bytes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    canvas, out = FigureCanvasAgg(figure), io.BytesIO()
    figure.set_dpi(140)
    with _in_style():
        canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(96, Image.Quantize.FASTOCTREE).save(out, "png")
    return out.getvalue()


def _saved(figure: Any, kind: str, dpi: int) -> bytes:
    out = io.BytesIO()
    metadata = {"Date": None, "Creator": None, "Type": None} if kind == "svg" else {"Software": None}
    with _in_style():
        figure.savefig(out, format=kind, dpi=dpi, metadata=metadata)
    return out.getvalue()


def logarithmic(axes: Any, which: str) -> None:
    """With plain labels such as 2e-11, since mathematical text is switched off."""
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

    getattr(axes, f"set_{which}scale")("log", nonpositive="mask")
    axis = getattr(axes, f"{which}axis")
    low, high = getattr(axes, f"get_{which}lim")()
    decades = np.log10(high / low)
    most = 4 if axes.get_position().width < 0.4 else 7
    axis.set_major_locator(
        MaxNLocator(most - 1)
        if decades < 0.8
        else LogLocator(
            subs=(1, 2, 5) if decades < most / 3 else (1,), numticks=most + 2 if decades >= most / 3 else 20
        )
    )
    axis.set_major_formatter(
        FuncFormatter(lambda x, _: f"{x:.4g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-"))
    )
    axis.set_minor_formatter(NullFormatter())
    axis.set_minor_locator(NullLocator())


def _chart_figure(chart: Chart) -> Any:
    figure, ((axes,),) = grid_of_axes(1, 1, 5.4, 3.7)
    drawn = [_draw(figure, axes, series, chart.log) for series in chart.series]
    for which in chart.log if any(drawn) else "":
        logarithmic(axes, which)
    if "x" not in chart.log:
        axes.locator_params(axis="x", nbins=6)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    if chart.to_scale:
        axes.set_aspect("equal", adjustable="datalim")
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
    return figure


def _draw(figure: Any, axes: Any, series: Series, log: str) -> bool:
    x, y = (np.array(values, dtype=float, ndmin=1) for values in (series.x, series.y))
    x, y = (np.where(np.isfinite(v) & ((v > 0) | (which not in log)), v, np.nan) for which, v in (("x", x), ("y", y)))
    if not np.isfinite(x + y).any():
        return False
    style = {
        "color": GREY if series.colour < 0 else COLOURS[series.colour % len(COLOURS)],
        "label": series.label or None,
    }
    if series.kind in ("points", "censored"):
        shown = spread_out(len(x), MOST_POINTS)
        marker = {"marker": "o"} if series.kind == "points" else {"marker": ">", "markerfacecolor": "none"}
        axes.plot(
            x[shown],
            y[shown],
            linestyle="none",
            markersize=4 if len(x) < 150 else 2.5,
            alpha=0.75,
            rasterized=len(x) > 500,
            **marker,
            **style,
        )
    elif series.kind == "band" and series.extra is None:
        axes.fill(x[np.isfinite(x + y)], y[np.isfinite(x + y)], alpha=0.18, linewidth=0, **style)
    elif series.kind == "band":
        axes.fill_between(x, y, np.array(series.extra, dtype=float), alpha=0.18, linewidth=0, **style)
    elif series.kind == "bars":
        axes.bar(x, y, width=0.92 * (x[1] - x[0]) if len(x) > 1 else 1, **style)
    elif series.kind == "map":
        figure.colorbar(
            axes.scatter(
                x,
                y,
                c=np.array(series.extra, dtype=float),
                s=np.clip(60_000 / len(x), 8, 80),
                marker="s",
                cmap="YlOrRd",
                linewidths=0,
                rasterized=True,
            ),
            ax=axes,
            label=series.label,
        )
        axes.set_facecolor("#EEF2F5")
        axes.grid(False)
    else:
        look = {
            "line": {"linewidth": 1.5},
            "dashed": {"linewidth": 1, "linestyle": "--"},
            "faint": {"linewidth": 0.6, "alpha": 0.45},
        }
        axes.plot(x, y, **look[series.kind], **style)  # type: ignore[arg-type]
    return True

"""The charts of surface cracks, with those of Al Tamimi and Modarres for a pair."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calib.calibration.charts import axis
from calib.core.records import Array, Chart, Exhibit, Series, Sheet, Values
from calib.core.units import STRESS_INTENSITY
from calib.physics.geometry import SurfaceGeometry
from calib.physics.growing import Fronts, SurfaceLife
from calib.physics.twin_cracks import NO_INTERACTION
from calib.reliability.failure import some
from calib.reliability.failures.surface_growth import SurfaceGrowth

_DEPTHS = np.array([0.6, 0.8, 1.0, 1.2, 1.4])
"""Of the second crack against the first, as the paper tested them."""
_TYPICAL = "For the part of median life."


def events_of(grown: SurfaceLife) -> dict[str, Array]:
    return {"Ligament failure": grown.ligament, "Coalescence": grown.coalescence, "Failure": grown.life}


def or_never(cycles: Array) -> Array:
    """A part that fails first never reaches the event, which counts as later than any that does."""
    return np.where(np.isnan(cycles), np.inf, cycles)


def surface_exhibits(growth: SurfaceGrowth, v: Values) -> Iterator[Exhibit]:
    every = growth.grown(v)
    middle = int(np.argsort(every.life)[len(every.life) // 2])
    part = some(v, slice(middle, middle + 1))
    grown = growth.grown(part, with_path=True)
    yield _fronts(_path(grown), float(np.ravel(part.get("spacing", 0.0))[0]), growth.geometry)
    yield _intensities(grown)
    if growth.geometry.is_pair:
        yield _with_and_without_interaction(growth, part)
        yield _times_of_events(every)
        yield from _unequal_depths(growth, part)
        yield from () if growth.loading.varies else _trends(growth, part)


def _path(grown: SurfaceLife, row: int = 0) -> Fronts:
    return Fronts(*(x[row, : int(np.argmax(grown.path.cycles[row])) + 2] for x in grown.path))


def _fronts(path: Fronts, spacing: float, geometry: SurfaceGeometry) -> Chart:
    is_pair = geometry.is_pair
    centres = np.array([-path.c[0] - spacing / 2, path.c_2[0] + spacing / 2])
    last = max(int(path.is_pair.sum()) - 1, 0)
    middle = (centres.sum() + path.c_2[last] - path.c[last]) / 2 if is_pair else 0.0
    angles, series = np.linspace(0, np.pi / 2 if geometry.is_corner else np.pi, 41), []
    for cycles in np.linspace(0, path.cycles[-1], 10):
        i = np.argmin(np.abs(path.cycles - cycles))
        cracks = [(centres[0], path.a[i], path.c[i]), (centres[1], path.a_2[i], path.c_2[i])]
        for centre, a, c in cracks if path.is_pair[i] else [(middle, path.a[i], path.c[i])]:
            x, y = centre + c * np.cos(angles), -a * np.sin(angles)
            series.append(Series("line", 1e3 * x, 1e3 * y, colour=int(is_pair and not path.is_pair[i])))
    caption = "At about equal intervals of cycles, for the part of median life."
    if is_pair:
        caption += " Orange fronts are those of the enveloping crack."
    labels = "Along the surface [mm]", "Height above the surface [mm]"
    return Chart("Crack fronts", *labels, series, caption=caption, to_scale=True)


def _intensities(grown: SurfaceLife) -> Chart:
    path = _path(grown)
    series = [
        Series("line", path.cycles, path.K_greatest, "Greatest on the front"),
        Series("dashed", path.cycles, path.K_deepest, "Deepest point"),
    ]
    for colour, (event, cycles) in enumerate(events_of(grown).items(), 1):
        if np.isfinite(cycles).all():
            if cycles[0] > 1.001 * path.cycles[-1]:
                event, cycles = "Through the wall", path.cycles[-1:]
            K = np.interp(cycles - 1e-6, path.cycles, path.K_greatest)
            series.append(Series("points", cycles, K, event, colour))
    return Chart("K against cycles", "Cycles", axis("K_max", STRESS_INTENSITY), series, caption=_TYPICAL)


def _with_and_without_interaction(growth: SurfaceGrowth, part: Values) -> Chart:
    """The paper's Figure 13."""
    series = []
    cases = {"With interaction": growth, "Without": replace(growth, interaction=NO_INTERACTION)}
    for colour, (label, case) in enumerate(cases.items()):
        path = _path(case.grown(part, with_path=True))
        series.append(Series("line", path.cycles, path.K_deepest, label, colour))
    caption = f"{_TYPICAL} Without interaction, K jumps when the cracks join."
    return Chart(
        "K with and without interaction", "Cycles", axis("Deepest K_max", STRESS_INTENSITY), series, caption=caption
    )


def _times_of_events(every: SurfaceLife) -> Chart:
    levels = np.linspace(0.005, 0.995, 100)
    series = [
        Series("line", np.quantile(or_never(cycles), levels, method="inverted_cdf"), levels, event, colour)
        for colour, (event, cycles) in enumerate(events_of(every).items(), 1)
    ]
    return Chart("Cycles to each event", "Cycles", "Share of parts", series)


def _unequal_depths(growth: SurfaceGrowth, part: Values) -> Iterator[Exhibit]:
    """The paper's Figures 9 and 10."""
    grown = growth.grown({**part, "a0_2": part["a0"] * _DEPTHS}, with_path=True)
    label = "Depth of the second crack over that of the first"
    yield _against(label, _DEPTHS, grown, "Cycles against the second crack's depth")
    paths = [_path(grown, row) for row in range(len(_DEPTHS))]
    series = [Series("line", path.cycles, 1e3 * path.depth, f"× {_DEPTHS[i]:g}", i) for i, path in enumerate(paths)]
    caption = f"Of the deeper crack, for each starting depth of the second against the first. {_TYPICAL}"
    yield Chart("Depth against cycles", "Cycles", "Depth [mm]", series, caption=caption)
    rows = [
        {"second depth over first": ratio, "coalescence": joined, "failure": life, "change in life": change}
        for ratio, joined, life, change in zip(
            _DEPTHS, grown.coalescence, grown.life, grown.life / grown.life[2] - 1, strict=True
        )
    ]
    caption = f"{_TYPICAL} In the tests of Al Tamimi and Modarres the change was −0.23 at 1.2 and +0.10 at 0.8."
    yield Sheet("Cycles with unequal depths", rows, caption)


def _trends(growth: SurfaceGrowth, part: Values) -> Iterator[Chart]:
    ranges = {
        "stress_max": (part["stress_max"] * np.linspace(0.7, 1.3, 13), "Maximum stress [MPa]", 1.0),
        "R": (np.linspace(min(np.min(part["R"]), 0), max(np.max(part["R"]), 0.6), 13), "Load ratio R", 1.0),
        "spacing": (part["spacing"] * np.linspace(0.25, 2, 13), "Spacing [mm]", 1e3),
    }
    for name, (values, label, scale) in ranges.items():
        yield _against(label, scale * values, growth.grown({**part, name: values}), f"Cycles against {name}")


def _against(label: str, x: Array, grown: SurfaceLife, title: str) -> Chart:
    series = [Series("line", x, y, event, colour) for colour, (event, y) in enumerate(events_of(grown).items(), 1)]
    return Chart(title, label, "Cycles", series, caption="All else is as for the part of median life.")

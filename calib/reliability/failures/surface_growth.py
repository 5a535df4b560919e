"""The surface-crack and twin-surface-cracks geometries of crack-growth."""

from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from calib.calibration.charts import axis, interval
from calib.calibration.model import ModelBase
from calib.core.options import TINY
from calib.core.records import Array, Chart, Exhibit, Record, Series, Values
from calib.core.units import STRESS_INTENSITY
from calib.physics.geometry import TWINS, outside_range
from calib.reliability.failure import Exposure, Input, as_columns, count_of, some
from calib.reliability.failures import growth_laws as laws
from calib.reliability.failures.crack_growth import CrackGrowth
from calib.tables.loading import interaction_table

if TYPE_CHECKING:
    from calib.physics.surface_life import Growth

SURFACE_INPUTS = (
    Input("c0", "m", "Initial half-length at the surface", lower=TINY),
    Input("bending_max", "MPa", "Greatest bending stress, positive where it opens the crack", 0.0),
)
SECOND_CRACK = (
    Input("a0_2", "m", "Depth of the second crack, if it differs", 0.0, lower=0),
    Input("c0_2", "m", "Its half-length", 0.0, lower=0),
)
_EVENTS = {"ligament": "Ligament failure", "coalescence": "Coalescence", "life": "Failure"}


class SurfaceGrowth(CrackGrowth):
    """Depth and length grow apart, to breakthrough, fracture or a_final. Unequal twins count as two of the larger."""

    step = 1e-2

    def __init__(self, settings: Record, given: Collection[str], models: Mapping[str, ModelBase]) -> None:
        super().__init__(settings, given, models)
        self.is_twin = self.geometry == TWINS
        self.inputs = [*self.inputs, *SURFACE_INPUTS, *SECOND_CRACK * self.is_twin]
        self.table = interaction_table(settings["interaction"])
        self.cost = 40.0 if self.is_twin else 12.0
        self.phases = ("growth", "growth") if "growth" in self.models else ("before", "after")

    def _grow(self, v: Values, with_path: bool = False) -> "Growth":
        from calib.physics.surface_life import grow

        before, after = (laws.fatigue_law(self.models[role], v, role) for role in self.phases)
        a0, c0 = (np.maximum(v[name], v.get(f"{name}_2", 0.0)) for name in ("a0", "c0"))
        plate = v["thickness"], v["width"], v["stress_max"], v["bending_max"], v["a_final"], v["K_Ic"]
        return grow(
            before,
            after,
            (np.broadcast_to(a0, count_of(v)), c0, v.get("spacing", np.nan), *plate),
            self.table,
            with_path,
        )

    def life(self, v: Values) -> Array:
        role = self.phases[1]
        if f"path of {role}" not in v:
            return self._grow(v).life
        growth = self._grow(v)
        # The scatter along the crack is weighted as for a crack of fixed shape, whose life falls as a^(1 − n/2).
        sizes = np.geomspace(np.broadcast_to(v["a0"], growth.a.shape), growth.a, 9, axis=1)
        spent = sizes[:, 1:] ** (1 - np.reshape(v[f"{role}.n"], (-1, 1)) / 2)
        return growth.life * self.along_path(v, role, sizes, spent)

    def _paths(self, v: Values) -> tuple[Array, Array]:
        """Each part's path at the middle of its steps, and the share of its life in each."""
        path = self._grow(v, with_path=True).path
        return (path[:, 1:] + path[:, :-1]) / 2, laws.shares(np.diff(path[..., 0]))

    def exposures(self, v: Values) -> Iterator[Exposure]:
        (steps, share), R = self._paths(v), np.reshape(v["R"], (-1, 1))
        for role in dict.fromkeys(self.phases):
            in_phase = True if role == "growth" else (steps[..., 4] > 0.75) == (role == "before")
            yield Exposure(role, {"dK": steps[..., 3] * (1 - R), "R": R}, share * in_phase)

    def share_outside_range(self, v: Values) -> float:
        steps, share = self._paths(v)
        return float(
            np.mean(np.sum(share * outside_range(self.geometry, steps[..., 1], steps[..., 2], as_columns(v)), axis=1))
        )

    def estimates(self, v: Values) -> Record:
        growth = self._grow(v)
        found: Record = {"final_size": {"a": np.median(growth.a), "c": np.median(growth.c)}}
        if self.is_twin:
            cycles = {name: getattr(growth, name) for name in _EVENTS}
            # A part that fails first never reaches the event, which counts as later than any that does.
            found["events"] = [
                {
                    "event": _EVENTS[name].lower(),
                    "reached": np.mean(np.isfinite(x)),
                    **interval(np.nan_to_num(x, nan=np.inf, posinf=np.inf)),
                    "unit": "cycle",
                }
                for name, x in cycles.items()
            ]
        return found

    def exhibits(self, v: Values, at: Array, time_axis: tuple[str, float]) -> Iterator[Exhibit]:
        every = self._grow(v)
        middle = int(np.argsort(every.life)[len(every.life) // 2])
        part = some(v, slice(middle, middle + 1))
        growth = self._grow(part, with_path=True)
        path = growth.path[0, : int(np.argmax(growth.path[0, :, 0])) + 2]
        yield self._fronts(path, part)
        marks = [
            Series("points", x, np.interp(x - 1e-6, path[:, 0], path[:, 5]), label, colour)
            for colour, (name, label) in enumerate(_EVENTS.items(), 1)
            if np.isfinite(x := getattr(growth, name)).all()
        ]
        caption = "For the part of median life."
        yield Chart(
            "K against cycles",
            "Cycles",
            axis("K_max", STRESS_INTENSITY),
            [
                Series("line", path[:, 0], path[:, 5], "Greatest on the front"),
                Series("dashed", path[:, 0], path[:, 3], "Deepest point"),
                *marks,
            ],
            caption=caption,
        )
        if self.is_twin:
            levels = np.linspace(0.005, 0.995, 100)
            reached = {
                label: np.quantile(
                    np.nan_to_num(getattr(every, name), nan=np.inf, posinf=np.inf), levels, method="inverted_cdf"
                )
                for name, label in _EVENTS.items()
            }
            series = [
                Series("line", cycles, levels, label, colour)
                for colour, (label, cycles) in enumerate(reached.items(), 1)
            ]
            yield Chart("Cycles to each event", "Cycles", "Share of parts", series)
            yield from self._trends(part)

    def _fronts(self, path: Array, part: Values) -> Chart:
        angles, series = np.linspace(0, np.pi, 41), []
        centre = path[0, 2] + float(np.ravel(part.get("spacing", 0.0))[0]) / 2
        for cycles in np.linspace(0, path[-1, 0], 10):
            _, a, c, _, twins, _ = path[np.argmin(np.abs(path[:, 0] - cycles))]
            for shift in (-centre, centre) if twins else (0.0,):
                series.append(
                    Series(
                        "line",
                        1e3 * (shift + c * np.cos(angles)),
                        -1e3 * a * np.sin(angles),
                        colour=int(self.is_twin and not twins),
                    )
                )
        caption = "At about equal intervals of cycles, for the part of median life."
        caption += " Orange fronts are those of the enveloping crack." * self.is_twin
        return Chart(
            "Crack fronts",
            "Along the surface [mm]",
            "Height above the surface [mm]",
            series,
            caption=caption,
            to_scale=True,
        )

    def _trends(self, part: Values) -> Iterator[Chart]:
        ranges = {
            "stress_max": (part["stress_max"] * np.linspace(0.7, 1.3, 13), "Maximum stress [MPa]", 1.0),
            "R": (np.linspace(min(np.min(part["R"]), 0), max(np.max(part["R"]), 0.6), 13), "Load ratio R", 1.0),
            "spacing": (part["spacing"] * np.linspace(0.25, 2, 13), "Spacing [mm]", 1e3),
        }
        for name, (values, label, scale) in ranges.items():
            growth = self._grow({**part, name: values})
            series = [
                Series("line", scale * values, getattr(growth, event), text, colour)
                for colour, (event, text) in enumerate(_EVENTS.items(), 1)
            ]
            yield Chart(
                f"Cycles against {name}",
                label,
                "Cycles",
                series,
                caption="All else is as for the part of median life.",
            )

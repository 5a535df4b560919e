"""The weakest link over a component's elements (Beretta, Benzoni and Madia)."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from calib.calibration.model import WIDENING, ModelBase
from calib.core.arrays import NUMPY
from calib.core.errors import InputError, place, refuse_unknown
from calib.core.options import TINY, Option
from calib.core.records import Array, Chart, Exhibit, Finding, Record, Series, Sheet, Values, graded
from calib.physics.defects import critical_size, el_haddad
from calib.reliability.failure import ANY, Exposure, FailureModel, Input, Role, as_columns, count_of, of_role, some
from calib.reliability.failures.elements import Bins, felt_stress, read_elements
from calib.reliability.failures.growth_laws import bare_model
from calib.tables.options import READING
from calib.tables.table import LINE

_LINK, _STRENGTH = "weakest link", "scatter of strength"
_RESERVE_WEIGHT = 50.0
"""Puts the margin of the smooth limit on about the scale of the defects'. Only the sign decides failure."""
_SCALE = Input("stress_scale", "", "Factor on every stress", 1.0, lower=TINY)


class WeakestLink(FailureModel):
    """The component fails if any element holds a defect above its critical size: P_f = 1 − exp(−expected number).

    Populations are defect fits in `uses`, or inputs: threshold, scale and density, or loc, scale and inspected.
    """

    name = "weakest-link"
    options = (
        Option(
            "elements",
            "A table with area or volume, and stress_range or stress components",
            "any",
            required=True,
            is_file=True,
        ),
        Option("defect", 'The shape, "round" or "planar", or a table of shapes by population', "any", "round"),
        Option("aspect", "Depth over half-length of a planar defect", "number", 0.5, lower=0.01, upper=1),
        Option("poisson_ratio", "Poisson's ratio", "number", 0.3, lower=0, upper=0.5),
        Option(
            "form",
            "For peaks: exp(−ρA(1 − F)), or the paper's F^(ρA)",
            default="poisson",
            choices=("poisson", "paper"),
        ),
        Option(
            "index_size",
            "The √area for the map of the propagation index; by default the largest expected",
            "number",
            unit="m",
            lower=TINY,
        ),
        *READING,
    )
    has_closed_form = True
    inputs: Sequence[Input] = (
        _SCALE,
        Input("threshold", "m", "Of peaks given as inputs"),
        Input("inspected", "m^2", "Of maxima given as inputs"),
    )

    @classmethod
    def roles(cls, settings: Record) -> Sequence[Role]:
        return (Role("strength", ("fatigue-strength",), "strength"), Role(ANY, ("defects",), "size"))

    def __init__(self, settings: Record, given: Collection[str], models: Mapping[str, ModelBase]) -> None:
        super().__init__(settings, given, models)
        with place("elements"):
            self.elements = read_elements(
                settings["elements"], {option.name: settings[option.name] for option in READING}
            )
        self.models.setdefault("strength", bare_model("el-haddad"))
        self.is_scattered = "strength" in models or bool({"s", "strength.s"} & set(given))
        self.inputs = [_SCALE]
        self.given_as: dict[str, str] = {}
        self._add_populations_from(given)
        self.populations = [role for role in self.models if role != "strength"]
        if not self.populations:
            raise InputError(
                "there are no defects. Name a defect fit in `uses`, or give threshold, scale and density as inputs."
            )
        shapes: Mapping[str, Any] = (
            settings["defect"]
            if isinstance(settings["defect"], Mapping)
            else dict.fromkeys(self.populations, settings["defect"])
        )
        refuse_unknown("population in `defect`:", shapes, self.populations)
        refuse_unknown("defect shape", shapes.values(), ("round", "planar"))
        self.felt = {
            role: felt_stress(self.elements, shapes.get(role, "round"), settings["aspect"], settings["poisson_ratio"])
            for role in self.populations
        }
        self.stress = {role: np.max(list(points.values()), axis=0) for role, points in self.felt.items()}
        self.extent = {role: self._extent_for(role) for role in self.populations}
        self.bins = {role: Bins.of(self.stress[role], self.extent[role]) for role in self.populations}
        self.cost = max(sum(len(bins.stress) for bins in self.bins.values()) / 50, 1.0)

    def _add_populations_from(self, given: Collection[str]) -> None:
        per = "m^2" if "area" in self.elements else "m^3"
        for name in given:
            role, _, short = name.rpartition(".")
            if short in ("threshold", "inspected") and (role or "defects") not in self.models:
                kind = "defect-peaks" if short == "threshold" else "defect-maxima"
                self.models[role or "defects"] = bare_model(kind, per=per, inspected=[1.0, per], threshold=0.0)
                self.inputs = [
                    *self.inputs,
                    Input(name, "m", lower=0) if short == "threshold" else Input(name, per, lower=TINY),
                ]
                self.given_as[role or "defects"] = name

    def _extent_for(self, role: str) -> Array:
        inspected = self.models[role].settings["inspected"]
        if not inspected:
            raise InputError(
                f"the fit {role} does not say how much was inspected, so it cannot be scaled. Set `inspected` in "
                "the fit."
            )
        column = "area" if inspected[1] == "m^2" else "volume"
        if column not in self.elements:
            raise InputError(
                f"the defects of {role} are counted by {column}, which {self.elements.source} lacks. Add that column."
            )
        return self.elements[column]

    def needs(self, role: str) -> Collection[str]:
        return [*(p.name for p in self.models[role].sampled if p.name != "s" or self.is_scattered), "b_m"]

    def normals(self, scatter: Mapping[str, str]) -> Sequence[str]:
        return [_LINK] + [_STRENGTH] * self.is_scattered

    def _strength(self, v: Values) -> tuple[Array, Array]:
        p = of_role(v, "strength")
        return p["limit"] * np.exp(p["log_factor"] + p.get("s", 0.0) * v.get(_STRENGTH, 0.0)), p["size0"]

    def _critical(self, v: Values, role: str, stress: Array) -> Array:
        """The critical size, on the scale on which the population was measured."""
        model, p = self.models[role], of_role(v, role)
        size = critical_size(*self._strength(v), stress * v["stress_scale"]) * np.exp(-p["log_factor"])
        return model.stretched(size, model.median(p, model.prepare({})), 1 / p[WIDENING]) if WIDENING in p else size

    def _threshold(self, v: Values, role: str) -> Array:
        """Of peaks; None for maxima."""
        if self.models[role].name != "defect-peaks":
            return None
        return v[self.given_as[role]] if role in self.given_as else self.models[role].settings["threshold"]

    def _log_density(self, v: Values, role: str, stress: Array) -> Array:
        """ln of the expected number of fatal defects in a unit of area or volume."""
        model, p, size = self.models[role], of_role(v, role), self._critical(v, role, stress)
        if (threshold := self._threshold(v, role)) is None:
            block = v[self.given_as[role]] if role in self.given_as else model.settings["inspected"][0]
            counts = [(location - size) / scale for location, scale in model.populations(p)]  # type: ignore[attr-defined]
            return (counts[0] if len(counts) == 1 else np.logaddexp(*counts)) - np.log(block)
        log_share = np.minimum((threshold - size) / p["scale"], 0.0)
        if self.settings["form"] == "paper":
            log_share = np.where((log_share < 0) & (log_share > -30), np.log(-np.log1p(-np.exp(log_share))), log_share)
        return np.log(p["density"]) + log_share

    def _log_expected(self, v: Values) -> Array:
        """ln of the expected number of fatal defects in the component, for each part."""
        v, count = as_columns(v), count_of(v)
        step = max(1, int(2000 / self.cost))
        found = np.empty(count)
        for start in range(0, count, step):
            part = some(v, slice(start, start + step))
            terms = np.hstack(
                [self._log_density(part, role, bins.stress) + np.log(bins.extent) for role, bins in self.bins.items()]
            )
            peak = terms.max(axis=1)
            found[start : start + step] = peak + np.log(np.exp(terms - peak[:, None]).sum(axis=1))
        return found

    def _reserve(self, v: Values) -> Array:
        """ln of the smooth material's limit over the highest stress. Below zero, no defect is needed to fail."""
        return np.log(self._strength(v)[0] / (max(x.max() for x in self.stress.values()) * v["stress_scale"]))

    def margin(self, v: Values) -> Array:
        by_defects = np.log(-NUMPY.log_ndtr(-v[_LINK])) - self._log_expected(v)
        return np.minimum(by_defects, _RESERVE_WEIGHT * self._reserve(v))

    def probability(self, v: Values) -> Array:
        """Over the scatter of strength: the share below the highest stress exactly, and the defects' part in cells."""
        from scipy.interpolate import PchipInterpolator
        from scipy.special import ndtr

        reserve = self._reserve({**v, _STRENGTH: 0.0})
        if not self.is_scattered:
            return np.where(reserve <= 0, 1.0, -np.expm1(-np.exp(self._log_expected(v))))
        coarse, edges = np.linspace(-9, 9, 37), np.linspace(-9, 9, 721)
        logs = np.array([self._log_expected({**v, _STRENGTH: z}) for z in coarse])
        expected = np.exp(
            PchipInterpolator(coarse, np.clip(np.nan_to_num(logs), -1e4, 50))((edges[1:] + edges[:-1]) / 2)
        )
        below = ndtr(np.maximum(edges[:, None], -reserve / np.maximum(v["strength.s"], TINY)))
        return np.where(
            np.isnan(logs[0]),
            np.nan,
            below[0] * (below[0] > ndtr(-9.0)) - np.sum(np.diff(below, axis=0) * np.expm1(-expected), axis=0),
        )

    def _shares(self, v: Values) -> dict[str, Array]:
        """Each element's share of the risk, for each population, over a sample of parts."""
        parts = as_columns(some(v, slice(max(8, min(256, 5_000_000 // self.elements.rows)))))
        expected = self._log_expected({name: x[:, 0] for name, x in parts.items()})
        log_pf = np.where(expected < -30, expected, np.log(-np.expm1(-np.exp(expected))))
        weights = (log_pf - expected - NUMPY.logsumexp(log_pf))[:, None]
        shares = {
            role: self.extent[role]
            * np.exp(self._log_density(parts, role, np.maximum(self.stress[role], 1e-9)) + weights).sum(axis=0)
            for role in self.populations
        }
        total = sum(share.sum() for share in shares.values()) or 1.0
        return {role: share / total for role, share in shares.items()}

    def _typical(self, v: Values) -> dict[str, Array]:
        return {name: np.median(x) for name, x in v.items()} | {_STRENGTH: 0.0}

    def exposures(self, v: Values) -> Iterator[Exposure]:
        typical, shares = self._typical(v), self._shares(v)
        sizes = np.concatenate(
            [
                critical_size(*self._strength(typical), np.maximum(self.stress[role], 1e-9) * typical["stress_scale"])
                for role in shares
            ]
        )
        yield Exposure("strength", {"size": np.maximum(sizes, 0)[None]}, np.concatenate(list(shares.values()))[None])

    def review(self, v: Values) -> Iterator[Finding]:
        yield from self.elements.findings
        columns = as_columns(v)
        for role, bins in self.bins.items():
            threshold = self._threshold(columns, role)
            below = (
                0.0
                if threshold is None
                else float(np.mean(self._critical(columns, role, bins.stress.max()) < threshold))
            )
            if below > 0:
                message = (
                    f"For {below:.1%} of parts the critical size is below the threshold of {role}, where the data "
                    "say nothing. The probability is a lower bound."
                )
                yield Finding(
                    "lower-bound", graded(below > 0.5, True), message, "Inspect for smaller defects.", below, 0
                )
        if (share := float(np.mean(self._reserve(columns) <= 0))) > 0:
            message = f"For {share:.1%} of parts an element is above the smooth limit, and fails without any defect."
            yield Finding("smooth-limit", "warn", message, "Check the mesh for stress singularities.", share, 0)

    def _index(self, v: Values, role: str) -> tuple[float, dict[str, Array]]:
        """The size of the map's defect, and ΔK/ΔK_th at each of its points in every element."""
        typical = self._typical(v)
        size = self.settings["index_size"]
        if size is None:  # the size of which the component holds one
            sizes = np.geomspace(1e-7, 1e-2, 2000)
            counts = self._log_density(
                typical, role, el_haddad(*self._strength(typical), sizes) / typical["stress_scale"]
            ) + np.log(self.extent[role].sum())
            size = float(sizes[np.argmax(counts < min(0.0, counts[0]))])
        return size, {
            point: stress * typical["stress_scale"] / el_haddad(*self._strength(typical), size)
            for point, stress in self.felt[role].items()
        }

    def estimates(self, v: Values) -> Record:
        populations = []
        for role, share in self._shares(v).items():
            size, index = self._index(v, role)
            populations.append(
                {"population": role, "share_of_risk": share.sum(), "index_size": size}
                | {f"greatest_index_at_{point}": x.max() for point, x in index.items()}
            )
        return {"elements": self.elements.rows, "populations": populations, "columns": list(self.elements.read_as)}

    def exhibits(self, v: Values, at: Array, time_axis: tuple[str, float]) -> Iterator[Exhibit]:
        shares = self._shares(v)
        risk = np.sum(list(shares.values()), axis=0)
        indices = {role: self._index(v, role) for role in shares}
        for role, (size, index) in indices.items():
            yield self._map(
                f"Propagation index, {role}",
                np.max(list(index.values()), axis=0),
                f"ΔK/ΔK_th for a defect of {1e6 * size:.3g} µm. Above 1 it grows.",
            )
        yield self._map("Share of the risk", risk, "Each element's part of the failure probability.")
        worst = np.argsort(-risk)[:15]
        rows = [
            {"line": int(self.elements[LINE][i]), "share_of_risk": risk[i]}
            | {f"index {role} at {point}": x[i] for role, (_, index) in indices.items() for point, x in index.items()}
            for i in worst
        ]
        yield Sheet("Elements that carry most risk", rows, f"By their line in {self.elements.source}.")
        for role in shares:
            yield self._sensitivity(self._typical(v), role)

    def _map(self, title: str, values: Array, caption: str) -> Chart:
        """Seen along the axis in which the component is thinnest, with the highest values on top."""
        order = np.argsort(values)
        shown = (
            order
            if len(order) <= 6000
            else order[
                np.union1d(np.linspace(0, len(order) - 1, 4000).astype(int), np.arange(len(order) - 2000, len(order)))
            ]
        )
        axes = sorted((name for name in "xyz" if name in self.elements), key=lambda name: -np.ptp(self.elements[name]))[
            :2
        ]
        if len(axes) < 2:
            along = (
                (1e3 * self.elements[axes[0]], f"{axes[0]} [mm]")
                if axes
                else (self.elements[LINE], "Line of the element")
            )
            return Chart(title, along[1], title, [Series("points", along[0][shown], values[shown])], caption=caption)
        x, y = (1e3 * self.elements[name][shown] for name in axes)
        series = Series("map", x, y, title, extra=values[shown])
        return Chart(title, f"{axes[0]} [mm]", f"{axes[1]} [mm]", [series], caption=caption)

    def _sensitivity(self, typical: Values, role: str) -> Chart:
        scales = [name for name in typical if name.startswith(f"{role}.scale")]
        factors, series = np.linspace(0.6, 1.6, 21), []
        expected = self._log_expected(
            {
                **typical,
                **{name: typical[name] * factors for name in scales},
                **{f"{other}.log_factor": -50.0 for other in self.populations if other != role},
            }
        )
        for colour, times in enumerate((0.1, 1, 10)):
            series.append(
                Series(
                    "line",
                    1e6 * typical[scales[-1]] * factors,
                    -np.expm1(-times * np.exp(expected)),
                    f"density × {times:g}",
                    colour,
                )
            )
        caption = "From this population alone, with every other quantity at its median."
        return Chart(
            f"Sensitivity to density and scale, {role}", "Scale [µm]", "Failure probability", series, "y", caption
        )

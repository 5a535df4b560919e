"""The weakest link over a component's elements (Beretta, Benzoni and Madia)."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from calib.calibration.models.defect_maxima import DefectMaxima
from calib.calibration.models.defect_peaks import DefectPeaks
from calib.calibration.models.defect_sizes import DefectSizes
from calib.calibration.models.el_haddad import ElHaddad
from calib.calibration.traits import WIDENING
from calib.core.arrays import NUMPY
from calib.core.errors import InputError, place, refuse_unknown
from calib.core.inputs import TINY, Input
from calib.core.options import Given, Option, among
from calib.core.records import Array, Values
from calib.physics.defects import critical_size
from calib.reliability.failure import ANY, FailureModel, Role, as_columns, count_of, of_role, some
from calib.reliability.failures.elements import Bins, felt_stress, greatest_range, read_elements
from calib.tables.options import Reading

_LINK, STRENGTH = "weakest link", "scatter of strength"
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
            "form", "For peaks: exp(−ρA(1 − F)), or the paper's F^(ρA)", default="poisson", choices=("poisson", "paper")
        ),
        Option(
            "index_size",
            "The √area for the map of the propagation index; by default the largest expected",
            "number",
            unit="m",
            lower=TINY,
        ),
        *Reading.options(),
    )
    has_closed_form = True
    inputs: Iterable[Input] = (
        _SCALE,
        Input("threshold", "m", "Least size, for peaks given as inputs"),
        Input("inspected", "m^2", "Extent of one block, for maxima given as inputs"),
    )

    @classmethod
    def roles(cls, settings: Given) -> Sequence[Role]:
        return (Role("strength", ("fatigue-strength",), "strength"), Role(ANY, ("defects",), "size"))

    def set_up(self, given: Collection[str]) -> None:
        settings = self.settings
        table, keys = settings["elements"], among(settings, Reading.options())
        if isinstance(table, Mapping) and "data" in table:
            table, keys = table["data"], keys | {key: value for key, value in table.items() if key != "data"}
        with place("elements"):
            self.elements = read_elements(table, Reading.read(keys))
        self.is_synthetic = self.elements.synthetic
        is_fitted = "strength" in self.models
        self.models.setdefault("strength", ElHaddad.without_fit())
        self.is_scattered = is_fitted or bool({"s", "strength.s"} & set(given))
        self.inputs = [_SCALE]
        self.given_as: dict[str, str] = {}
        self._add_populations_from(given)
        self.populations = [role for role in self.models if role != "strength"]
        if not self.populations:
            raise InputError(
                "there are no defects. Name a defect fit in `uses`, or give threshold, scale and density as inputs."
            )
        shape = settings["defect"]
        shapes = dict(shape) if isinstance(shape, Mapping) else dict.fromkeys(self.populations, str(shape))
        refuse_unknown("population in `defect`:", shapes, self.populations)
        refuse_unknown("defect shape", shapes.values(), ("round", "planar"))
        self.felt = {
            role: felt_stress(self.elements, shapes.get(role, "round"), settings["aspect"], settings["poisson_ratio"])
            for role in self.populations
        }
        self.planar = [role for role in self.populations if shapes.get(role) == "planar"]
        self.stress: dict[str, Array] = {
            role: np.max(list(points.values()), axis=0) for role, points in self.felt.items()
        }
        # The smooth material feels the principal range. A defect too small to count may feel more, as in torsion.
        self.highest = max(greatest_range(self.elements), *(float(x.max()) for x in self.stress.values()))
        self.stress = {role: x if x.any() else x + 1e-6 * self.highest for role, x in self.stress.items()}
        self.extent = {role: self._extent_for(role) for role in self.populations}
        self.bins = {role: Bins.of(self.stress[role], self.extent[role]) for role in self.populations}
        self.cost = max(sum(len(bins.stress) for bins in self.bins.values()) / 50, 1.0)
        if not self.planar:
            self.idle |= dict.fromkeys(("aspect", "poisson_ratio"), "no defect is planar")
        if not any(isinstance(model, DefectPeaks) for model in self.models.values()):
            self.idle["form"] = "it is for peaks over a threshold"

    def _add_populations_from(self, given: Collection[str]) -> None:
        per = "m^2" if "area" in self.elements else "m^3"
        for name in given:
            role, _, short = name.rpartition(".")
            if short in ("threshold", "inspected") and (role or "defects") not in self.models:
                kind = DefectPeaks if short == "threshold" else DefectMaxima
                self.models[role or "defects"] = kind.without_fit(per=per, inspected=[1.0, per], threshold=0.0)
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
        return [_LINK, STRENGTH] if self.is_scattered else [_LINK]

    def strength(self, v: Values) -> tuple[Array, Array]:
        p = of_role(v, "strength")
        return p["limit"] * np.exp(p["log_factor"] + p.get("s", 0.0) * v.get(STRENGTH, 0.0)), p["size0"]

    def critical(self, v: Values, role: str, stress: Array) -> Array:
        """The critical size, on the scale on which the population was measured."""
        model, p = self.models[role], of_role(v, role)
        size = critical_size(*self.strength(v), stress * v["stress_scale"]) * np.exp(-p["log_factor"])
        return model.stretched(size, model.median(p, model.prepare({})), 1 / p[WIDENING]) if WIDENING in p else size

    def threshold(self, v: Values, role: str) -> Array | None:
        """Of peaks; None for maxima."""
        if not isinstance(self.models[role], DefectPeaks):
            return None
        return v[self.given_as[role]] if role in self.given_as else self.models[role].settings["threshold"]

    def log_density(self, v: Values, role: str, stress: Array) -> Array:
        """ln of the expected number of fatal defects in a unit of area or volume."""
        model, p, size = self.models[role], of_role(v, role), self.critical(v, role, stress)
        if (threshold := self.threshold(v, role)) is None:
            assert isinstance(model, DefectSizes)
            block = v[self.given_as[role]] if role in self.given_as else model.settings["inspected"][0]
            counts = [(location - size) / scale for location, scale in model.populations(p)]
            return (counts[0] if len(counts) == 1 else np.logaddexp(*counts)) - np.log(block)
        assert isinstance(model, DefectPeaks)
        log_share = model.log_share_above(p, np.maximum(size - threshold, 0.0))
        if self.settings["form"] == "paper":
            log_share = np.where(
                (log_share < -1e-12) & (log_share > -30), np.log(-np.log1p(-np.exp(log_share))), log_share
            )
        return np.log(p["density"]) + log_share

    def log_expected(self, v: Values) -> Array:
        """ln of the expected number of fatal defects in the component, for each part."""
        v, count = as_columns(v), count_of(v)
        step = max(1, int(2000 / self.cost))
        found = np.empty(count)
        for start in range(0, count, step):
            part = some(v, slice(start, start + step))
            terms = np.hstack(
                [self.log_density(part, role, bins.stress) + np.log(bins.extent) for role, bins in self.bins.items()]
            )
            peak = terms.max(axis=1)
            found[start : start + step] = peak + np.log(np.exp(terms - peak[:, None]).sum(axis=1))
        return found

    def reserve(self, v: Values) -> Array:
        """ln of the smooth material's limit over the highest stress. Below zero, no defect is needed to fail."""
        return np.log(self.strength(v)[0] / (self.highest * v["stress_scale"]))

    def margin(self, v: Values) -> Array:
        by_defects = np.log(-NUMPY.log_ndtr(-v[_LINK])) - self.log_expected(v)
        return np.minimum(by_defects, _RESERVE_WEIGHT * self.reserve(v))

    def probability(self, v: Values) -> Array:
        """Over the scatter of strength: the share below the highest stress exactly, and the defects' part in cells."""
        from scipy.interpolate import PchipInterpolator
        from scipy.special import ndtr

        reserve = self.reserve({**v, STRENGTH: 0.0})
        if not self.is_scattered:
            return np.where(reserve <= 0, 1.0, -np.expm1(-np.exp(self.log_expected(v))))
        coarse, edges = np.linspace(-9, 9, 37), np.linspace(-9, 9, 721)
        logs = np.array([self.log_expected({**v, STRENGTH: z}) for z in coarse])
        expected = np.exp(
            PchipInterpolator(coarse, np.clip(np.nan_to_num(logs), -1e4, 50))((edges[1:] + edges[:-1]) / 2)
        )
        below = ndtr(np.maximum(edges[:, None], -reserve / np.maximum(v["strength.s"], TINY)))
        return np.where(
            np.isnan(logs[0]),
            np.nan,
            below[0] * (below[0] > ndtr(-9.0)) - np.sum(np.diff(below, axis=0) * np.expm1(-expected), axis=0),
        )

"""Fatigue crack growth under constant amplitude, to fracture or to a final size."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from calib.calibration.model import ModelBase
from calib.calibration.models.crack_path import CrackPath
from calib.core.errors import InputError
from calib.core.options import TINY, Option
from calib.core.records import Array, Exhibit, Finding, Record, Values
from calib.physics import path_scatter
from calib.physics.geometry import NEEDS, SURFACE, TWINS, nominal_stress, outside_range
from calib.physics.through_cracks import INFINITE_PLATE, SHAPES
from calib.reliability.failure import Exposure, FailureModel, Input, Role, as_columns, of_role
from calib.reliability.failures import growth_laws as laws
from calib.tables.loading import INTERACTION

_LOADING = {
    "stress_max": Input("stress_max", "MPa", "Greatest gross stress of the cycle"),
    "load_max": Input("load_max", "MN", "Greatest load of the cycle"),
    "width": laws.WIDTH,
    "thickness": Input("thickness", "m", "Thickness", lower=TINY),
    "spacing": Input("spacing", "m", "Gap between the inner tips", lower=0),
}
_YIELD = Input("yield_strength", "MPa", "Used only to check that the stress is elastic", np.inf, lower=TINY)


class CrackGrowth(FailureModel):
    """A fatigue crack grows from a0 until K_max reaches K_Ic, its size reaches a_final, or it cuts the section."""

    name = "crack-growth"
    options = (Option("geometry", "The cracked part", choices=tuple(NEEDS), required=True), laws.LAW, INTERACTION)
    life_unit = "cycle"
    step = 1e-3
    inputs: Sequence[Input] = (laws.A0, laws.RATIO, laws.TOUGHNESS, laws.A_FINAL, _YIELD, *_LOADING.values())

    @classmethod
    def variant(cls, settings: Record) -> type[FailureModel]:
        from calib.reliability.failures.surface_growth import SurfaceGrowth

        return SurfaceGrowth if settings["geometry"] in (SURFACE, TWINS) else cls

    @classmethod
    def roles(cls, settings: Record) -> Sequence[Role]:
        names = ("growth", "before", "after") if settings["geometry"] == TWINS else ("growth",)
        return [Role(name, ("fatigue-growth",), "rate", draws_scatter=True) for name in names]

    def __init__(self, settings: Record, given: Collection[str], models: Mapping[str, ModelBase]) -> None:
        super().__init__(settings, given, models)
        self.geometry: str = settings["geometry"]
        self.inputs = [
            laws.A0,
            laws.RATIO,
            laws.TOUGHNESS,
            laws.A_FINAL,
            _YIELD,
            *(_LOADING[name] for name in NEEDS[self.geometry]),
        ]
        is_phased = self.geometry == TWINS and (
            {"before", "after"} & set(models) or (not models and any(name.startswith("before.") for name in given))
        )
        if is_phased and "growth" in models:
            raise InputError("uses: give either one law for growth, or one for before and one for after.")
        for role in ("before", "after") if is_phased else ("growth",):
            if role not in models:
                self.models[role] = laws.law_from_inputs(settings, given, role)
        self.cost = 4.0 if any(isinstance(model, CrackPath) for model in models.values()) else 1.0
        if self.geometry in SHAPES and not {"K_Ic", "a_final"} & set(given):
            raise InputError("inputs: nothing says when the part fails. Give K_Ic, a_final or both.")

    def needs(self, role: str) -> Collection[str]:
        return laws.curve_parameters(self.models[role])

    def normals(self, scatter: Mapping[str, str]) -> Sequence[str]:
        own_laws = [
            role for role, model in self.models.items() if model.name == "crack-path" and scatter[role] == "specimen"
        ]
        return [f"{what} of {role}" for role in own_laws for what in ("exponent", "path")]

    def along_path(self, v: Values, role: str, sizes: Array, spent: Array) -> Array:
        """The factor on a life from the scatter along the crack that a crack-path fit found."""
        p = as_columns(of_role(v, role) | {"z": v[f"path of {role}"], "parts": sizes[:, 0]})
        variance = p["s"][:, 0] ** 2 * path_scatter.weighted_variance(
            np.maximum(np.diff(sizes), 1e-12), laws.shares(spent), p["length"]
        )
        return np.exp(np.sqrt(variance) * p["z"][:, 0] - variance / 2)

    def _grown(self, v: Values) -> tuple[Array, Array]:
        from calib.physics.crack_life import grow

        law = laws.fatigue_law(self.models["growth"], v, "growth")
        return grow(
            SHAPES[self.geometry],
            law,
            nominal_stress(self.geometry, v),
            v.get("width", 1.0),
            v["a0"],
            v["a_final"],
            v["K_Ic"],
        )

    def _steps(self, v: Values, a_end: Array, steps: int = laws.STEPS) -> tuple[Array, Array, Array]:
        v = as_columns({**v, "a_end": a_end})
        law = laws.fatigue_law(self.models["growth"], v, "growth")
        return laws.in_steps(
            SHAPES[self.geometry],
            law,
            nominal_stress(self.geometry, v),
            v.get("width", 1.0),
            v["a0"],
            v["a_end"],
            steps,
        )

    def life(self, v: Values) -> Array:
        (life, a_end), model = self._grown(v), self.models["growth"]
        if not isinstance(model, CrackPath):
            return life
        sizes, K, spent = self._steps(v, a_end, 24)
        columns = as_columns(v)
        bent = laws.shares(spent) * np.exp(
            -model.bend(of_role(columns, "growth"), model.position(np.fmax(K, TINY) * (1 - columns["R"])))
        )
        return life * bent.sum(axis=1) * (self.along_path(v, "growth", sizes, bent) if "path of growth" in v else 1.0)

    def exposures(self, v: Values) -> Iterator[Exposure]:
        _, K, spent = self._steps(v, self._grown(v)[1], 200)
        R = np.reshape(v["R"], (-1, 1))
        yield Exposure("growth", {"dK": K * (1 - R), "R": R}, laws.shares(spent))

    def review(self, v: Values) -> Iterator[Finding]:
        stress = nominal_stress(self.geometry, v) + np.abs(v.get("bending_max", 0.0))
        if (share := float(np.mean(stress > 0.8 * v["yield_strength"]))) > 0.01:
            ratio = float(np.median(stress / v["yield_strength"]))
            message = (
                f"For {share:.0%} of parts the stress is above 80% of yield (median {ratio:.0%}), past the range "
                "of linear elastic fracture mechanics."
            )
            yield Finding("yield", "warn", message, "Lower the stress, or treat the lives as rough.", ratio, 0.8)
        if np.any(v["R"] < 0):
            rules = {getattr(model, "below_zero", "") for model in self.models.values()}
            yield Finding("negative-R", "pass", f"Some cycles have R < 0. {' '.join(sorted(rules))}")
        if self.geometry not in SHAPES:
            yield from laws.unused_bends(self.models, v)
        yield from laws.range_finding(self.share_outside_range(v), self.geometry)

    def share_outside_range(self, v: Values) -> float:
        if SHAPES[self.geometry] == INFINITE_PLATE:
            return 0.0
        sizes, _, spent = self._steps(v, self._grown(v)[1])
        return float(
            np.mean(
                np.sum(laws.shares(spent) * outside_range(self.geometry, sizes[:, :-1], None, as_columns(v)), axis=1)
            )
        )

    def exhibits(self, v: Values, at: Array, time_axis: tuple[str, float]) -> Iterator[Exhibit]:
        sizes, _, spent = self._steps(v, self._grown(v)[1])
        yield laws.paths_chart(laws.elapsed(spent) / time_axis[1], sizes, time_axis[0])

"""Fatigue crack growth under constant amplitude or service loads, to fracture or to a final size."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from calib.calibration.models.crack_path import CrackPath
from calib.core.errors import InputError
from calib.core.inputs import Input
from calib.core.options import Option, Settings
from calib.core.records import Array, Finding, Numeric, Values
from calib.core.registry import Current
from calib.physics.geometries import GEOMETRIES
from calib.physics.geometries.hole_crack import SIDES
from calib.physics.geometry import BENDING, STRESS, CrackedPart, Geometry, SurfaceGeometry
from calib.physics.paths import Paths
from calib.physics.service.pace import Pace
from calib.reliability.failure import FailureModel, Role, Sizes
from calib.reliability.failures import growth_laws as laws
from calib.reliability.failures.cyclic_keys import CyclicKeys
from calib.reliability.failures.cyclic_loading import LUCK, RandomRanges, is_power_law
from calib.reliability.failures.loading import A0, A_FINAL, OF_DIAGRAM, TOUGHNESS, YIELD, require_ending
from calib.reliability.failures.retardation import NEEDED_YIELD, RETARDATION, RETARDATION_INPUTS
from calib.reliability.failures.service import RATIO, SERVICE_INPUTS, SERVICE_OPTIONS, Clock
from calib.reliability.failures.surface_growth import BREAKTHROUGH_OPTION, C0, PAIR_OPTIONS, SECOND_CRACK, SurfaceGrowth
from calib.reliability.failures.through_growth import ThroughGrowth
from calib.reliability.inputs import Inputs
from calib.tables.loading import FACTORS, geometry_from, geometry_inputs, interaction_table

_COMMON = (A0, TOUGHNESS, A_FINAL, YIELD)
_OF_PART = (
    Option("geometry", "The cracked part", choices=GEOMETRIES, required=True),
    FACTORS,
    Option(SIDES.name, SIDES.help, "any", is_input=True),
    Option("assessment", "Life ends at K_Ic, or on the failure assessment diagram", default="K", choices=("K", "fad")),
    BREAKTHROUGH_OPTION,
)
_OTHER_INPUTS = (RATIO, C0, *SECOND_CRACK, *laws.CLOSURE, *SERVICE_INPUTS, *RETARDATION_INPUTS, *OF_DIAGRAM)


class CrackGrowth(FailureModel):
    """A fatigue crack grows from a0 until K_max reaches K_Ic, its size reaches a_final, or it cuts the section."""

    name = "crack-growth"
    options = (*_OF_PART, laws.LAW, laws.RATES, *SERVICE_OPTIONS, RETARDATION, *PAIR_OPTIONS)
    method = (
        "assessment",
        "breakthrough",
        "retardation",
        "coalescence",
        *(item.name for item in (*RETARDATION_INPUTS, *laws.CLOSURE)),
    )
    life_unit = "cycle"
    inputs: Iterable[Input] = Current(lambda: [*_COMMON, *geometry_inputs(GEOMETRIES), *_OTHER_INPUTS])
    growth: ThroughGrowth | SurfaceGrowth

    @classmethod
    def roles(cls, settings: Settings) -> Sequence[Role]:
        names = ("growth", "before", "after") if _is_pair(settings) else ("growth",)
        return [Role(name, ("fatigue-growth",), "rate", draws_scatter=True) for name in names]

    def set_up(self, given: Collection[str]) -> None:
        geometry, self.is_synthetic = geometry_from(self.settings)
        self._fill_roles(given)
        load = next((item for item in geometry.inputs if item.name in geometry.loads), STRESS)
        self.cyclic = CyclicKeys.of(self.settings, given, load, self.models.values())
        self.clock = Clock.of(self.settings["at_unit"], given, self.cyclic.in_pass)
        self.life_unit, self.idle = self.clock.unit, self.cyclic.idle | self.clock.idle
        self.is_synthetic |= self.cyclic.is_synthetic
        has_diagram = self.settings["assessment"] == "fad"
        if isinstance(geometry, Geometry):
            self._set_up_through(geometry, given, has_diagram)
        else:
            assert isinstance(geometry, SurfaceGeometry)
            self._set_up_surface(geometry, given, has_diagram)
        if not self.growth.is_plain:  # a life of few passes rises in steps
            self.step, self.cost = 0.05, self.cost + self.cyclic.cost + 60 * self.growth.needs_course
        self.inputs = self._inputs(geometry, load)

    def _set_up_through(self, geometry: Geometry, given: Collection[str], has_diagram: bool) -> None:
        require_ending(given)
        self.idle |= {option.name: "it is for twin cracks" for option in PAIR_OPTIONS}
        if self.settings[BREAKTHROUGH_OPTION.name] != BREAKTHROUGH_OPTION.default:
            raise InputError(
                f"a crack of the geometry {geometry.name} is through the wall already. Leave out breakthrough."
            )
        self.growth = ThroughGrowth(geometry, self.cyclic.loading, self.models["growth"], has_diagram)
        self.step, self.cost = 1e-3, 1.0 if geometry.is_compiled else 30.0
        if isinstance(self.models["growth"], CrackPath):
            self.cost += 3 + self.cyclic.loading.classes // 2

    def _set_up_surface(self, geometry: SurfaceGeometry, given: Collection[str], has_diagram: bool) -> None:
        if not geometry.is_pair:
            self.idle |= {option.name: "it is for twin cracks" for option in PAIR_OPTIONS}
        elif self.settings["coalescence"] == "forsyth" and YIELD.name not in given:
            raise InputError("inputs: Forsyth's rule needs the size of the plastic zones. Give yield_strength.")
        elif not {item.name for item in SECOND_CRACK} & set(given):
            self.idle |= {"unequal": "the cracks are equal without a0_2 or c0_2"}
        if continues := self.settings[BREAKTHROUGH_OPTION.name] == "continues":
            require_ending(given)
        pair = interaction_table(self.settings["interaction"]), self.settings["coalescence"], self.settings["unequal"]
        self.growth = SurfaceGrowth(geometry, self.cyclic.loading, self.models, *pair, has_diagram, continues)
        self.step, self.cost = 1e-2, 40.0 if geometry.is_pair else 12.0

    def _inputs(self, geometry: CrackedPart, load: Input) -> list[Input]:
        """Of two with one name, the later holds."""
        own = [item for item in geometry.inputs if item is not load]
        if self.cyclic.service:  # these rise and fall with the service loads, whose greatest must open the crack
            own = [replace(item, lower=0) if item.name in geometry.loads else item for item in own]
        if isinstance(geometry, SurfaceGeometry):
            own += [C0, *SECOND_CRACK] if geometry.is_pair else [C0]
        own += [NEEDED_YIELD, *OF_DIAGRAM] if self.growth.has_diagram else []
        every = (*_COMMON, *self.cyclic.inputs, *own, *self.clock.inputs, *laws.closure_inputs(self.models.values()))
        return list({item.name: item for item in every}.values())

    def check(self, inputs: Inputs) -> Iterator[Finding]:
        known, geometry = inputs.constants, self.growth.geometry
        if SIDES in geometry.inputs and known.get(SIDES.name) not in (1, 2):
            raise InputError("sides counts the cracks at the hole. Give 1 or 2.")
        if self.growth.has_diagram and known.get("tensile_strength", np.inf) < known.get(YIELD.name, 0):
            raise InputError("inputs: tensile_strength is below yield_strength. Check both.")
        service = self.cyclic.service
        if (
            service
            and service.loads
            and service.spectrum.peak <= 0
            and known.get(BENDING.name, BENDING.name in inputs.units)
        ):
            raise InputError(
                "inputs: bending_max goes with the greatest load, and no load is above zero. Leave it out."
            )
        return iter(())

    def _fill_roles(self, given: Collection[str]) -> None:
        """Each role without a fit takes its law from the inputs."""
        has_phased_fits = "before" in self.models or "after" in self.models
        has_phased_inputs = not self.models and any(name.startswith("before.") for name in given)
        is_phased = _is_pair(self.settings) and (has_phased_fits or has_phased_inputs)
        if is_phased and "growth" in self.models:
            raise InputError("uses: give either one law for growth, or one for before and one for after.")
        for role in ("before", "after") if is_phased else ("growth",):
            if role not in self.models:
                self.models[role] = laws.law_from_inputs(self.settings, given, role)
        laws.refuse_idle_rates(self.settings, self.models.values())

    def needs(self, role: str) -> Collection[str]:
        return laws.curve_parameters(self.models[role])

    def normals(self, scatter: Mapping[str, str]) -> Sequence[str]:
        roles = laws.roles_with_own_laws(self.models, scatter)
        own = [f"{what} of {role}" for role in roles for what in ("exponent", "path")]
        loading = self.cyclic.loading
        return [*own, LUCK] if isinstance(loading, RandomRanges) and loading.can_break else own

    def unretarded(self) -> "CrackGrowth":
        plain = copy(self)
        plain.growth = replace(self.growth, loading=self.cyclic.unretarded().loading)
        return plain

    def opened(self, v: Values) -> Values:
        if reason := self.growth.geometry.is_impossible(v):
            raise InputError(f"inputs: {reason}. Check them and their units.")
        return self.growth.opened(v)

    def life(self, v: Values) -> Array:
        return self.growth.life(self.opened(v)) * self.clock.per_cycle(v)

    def path(self, v: Values) -> tuple[Array, Array]:
        lived = self.growth.lived(self.opened(v), 200)
        return lived.ages * np.reshape(self.clock.per_cycle(v), (-1, 1)), lived.sizes

    def followed(self, v: Values, horizon: float, with_sizes: bool) -> tuple[Array, Sizes | None]:
        if not with_sizes:
            return self.life(v), None
        steps, per_cycle = 32 if all(map(is_power_law, self.models.values())) else 96, self.clock.per_cycle(v)
        life, ages, sizes, pace = self.growth.lived(self.opened(v), steps)
        return life * per_cycle, partial(_sizes_at, Paths.of(ages, sizes), pace, life, per_cycle)


def _sizes_at(paths: Paths, pace: Pace | None, life: Array, per_cycle: Numeric, ages: Array) -> Array:
    cycles = ages / per_cycle + np.zeros(len(life))
    if not pace:
        return paths(cycles)
    ends = np.isfinite(life) & (life > 0)
    return paths(pace.at_mean_rate(cycles) * np.where(ends, life / pace.at_mean_rate(np.where(ends, life, 1.0)), 1.0))


def _is_pair(settings: Settings) -> bool:
    kind = GEOMETRIES[settings["geometry"]]
    return issubclass(kind, SurfaceGeometry) and kind.is_pair

"""A corrosion pit that turns into a stress-corrosion or corrosion-fatigue crack (Xie and Huang 2016)."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from calib.calibration.models.pit_growth import METAL, ROOM_TEMPERATURE, PitGrowth
from calib.calibration.models.scc_growth import SccGrowth
from calib.core.errors import InputError
from calib.core.inputs import TINY, Input
from calib.core.options import Given, Option
from calib.core.records import Array, Values
from calib.core.units import STRESS_INTENSITY
from calib.physics import pitting
from calib.physics.geometries.infinite_plate import InfinitePlate
from calib.physics.growing import BEYOND, AnyLaw, Steps, ThroughCrack
from calib.physics.growth import stress_corrosion
from calib.physics.handover import turning_depths
from calib.physics.paths import Paths
from calib.physics.service.course import FRACTURE, Course, Points
from calib.reliability.failure import FailureModel, Role, Sizes, as_columns, as_flat, of_role
from calib.reliability.failures import growth_laws as laws
from calib.reliability.failures.cyclic_keys import CyclicKeys
from calib.reliability.failures.cyclic_loading import LUCK, RandomRanges
from calib.reliability.failures.loading import A0, A_FINAL, TOUGHNESS, YIELD, ending_of, from_other_extreme
from calib.reliability.failures.retardation import RETARDATION, RETARDATION_INPUTS
from calib.reliability.failures.service import RATIO, SERVICE_INPUTS, SERVICE_OPTIONS, Clock, service_key

_STRESS = Input("stress", "MPa", "Static stress, or the greatest of the cycle")
_TRANSITION = Input("dK_transition", STRESS_INTENSITY, "ΔK of the pit below which it cannot turn", 0.0, lower=0)
_COMMON = (
    replace(A0, help="Initial pit depth", lower=0),
    replace(TOUGHNESS, default=None),
    A_FINAL,
    YIELD,
    Input("k_t", "", "Stress concentration of the pit", lower=TINY),
    Input("beta", "", "Geometry factor in K = β σ √(πa)", lower=TINY),
    Input("Phi", "", "Shape factor of the pit", np.pi / 2, lower=TINY),
    Input("temperature", "K", "Service temperature", lower=TINY),
    Input("reference_temperature", "K", "Where the current is I0", ROOM_TEMPERATURE, lower=TINY),
    Input("nucleation_time", "s", "Time before the pit begins", 0.0, lower=0),
    *(Input(option.name, str(option.unit), option.help, option.default, lower=option.lower) for option in METAL),
)
_CYCLIC = (RATIO, _TRANSITION, *SERVICE_INPUTS, *RETARDATION_INPUTS)
_POLARISED = (
    Input("eta", "V", "Anodic polarisation"),
    Input("alpha", "", "Coefficient of eq. 17", lower=TINY),
)


PIT_POINTS = 30


class Stages(NamedTuple):
    """The pit's (a0, rate, exponent), the crack that it becomes, when it does, and the size and age at the end."""

    pit: tuple[Array, Array, Array]
    crack: ThroughCrack
    pit_time: Array
    fails_at: Array
    life: Array

    @property
    def turns_at(self) -> Array:
        return self.crack.a0

    def pit_times(self) -> Array:
        """Since the pit began, and close together while it grows fast."""
        return np.nan_to_num(self.pit_time, posinf=0.0) * np.linspace(0, 1, PIT_POINTS) ** 3

    def steps(self) -> Steps:
        return self.crack.steps(self.fails_at, 40)

    def path(self, count: int) -> tuple[Array, Array]:
        """Times since the pit began, and sizes, with `count` steps as a crack. Every value must be a column."""
        pit_times, steps = self.pit_times(), self.crack.steps(self.fails_at, count)
        ages = np.hstack([pit_times, self.pit_time + laws.elapsed(steps.spent)])
        return ages, np.hstack([pitting.pit_depth(pit_times, *self.pit), steps.sizes])


class PitToCrack(FailureModel):
    """A pit grows by Faraday's law, turns into a crack, and fractures at K_Ic.

    The crack takes over once the pit's K has reached the threshold and the crack is the faster for good. A pit that
    is critical before then fails as a pit. With a fatigue law in place of C, m and K_Iscc this is corrosion fatigue.
    """

    name = "pit-to-crack"
    options = (
        Option(
            "transition",
            "At K_Iscc, or by the paper's eq. 17",
            default="threshold",
            choices=("threshold", "polarisation"),
        ),
        Option("margin_at", "When to show the margin, in at_unit; by default the first of `at`", "number", lower=TINY),
        laws.LAW,
        laws.RATES,
        *SERVICE_OPTIONS,
        RETARDATION,
    )
    method = ("transition", "retardation", *(item.name for item in RETARDATION_INPUTS))
    life_unit = "s"
    step = 1e-3
    inputs: Iterable[Input] = (_STRESS, *_COMMON, *_CYCLIC, *_POLARISED, *laws.CLOSURE)
    cyclic: CyclicKeys

    @classmethod
    def roles(cls, settings: Given) -> Sequence[Role]:
        return (
            Role("pit", ("pit-growth",), "depth", True),
            Role("scc", ("scc-growth",), "rate", True),
            Role("growth", ("fatigue-growth",), "rate", True),
        )

    def set_up(self, given: Collection[str]) -> None:
        is_polarised = self.settings["transition"] == "polarisation"
        self.is_cyclic = "growth" in self.models or "frequency" in given or bool(service_key(self.settings))
        if self.is_cyclic and ("scc" in self.models or is_polarised):
            raise InputError("the crack grows either by stress corrosion or by fatigue. Leave out one of them.")
        own = {name.removeprefix("pit.") for name in given}
        self.models.setdefault("pit", PitGrowth.without_fit(has_dH="dH" in own, free_exponent="exponent" in own))
        inputs = list(_COMMON)
        if self.is_cyclic:
            self.crack_role = "growth"
            inputs = list({item.name: item for item in (*inputs, *self._set_up_cycles(given))}.values())
            if "dK_transition" not in given:
                self.idle |= dict.fromkeys(("k_t", "Phi"), "under cyclic load it acts only through dK_transition")
                inputs = [replace(item, default=1.0) if item.name == "k_t" else item for item in inputs]
        else:
            self.crack_role, self.idle = "scc", {"law": "it names a fatigue law, and there is no frequency"}
            self.models.setdefault("scc", SccGrowth.without_fit())
            inputs.append(_STRESS)
            if self.settings[RETARDATION.name] != RETARDATION.default:
                raise InputError(
                    "retardation needs the order of the cycles. Give a history or blocks, or leave it out."
                )
        laws.refuse_idle_rates(self.settings, self.models.values())
        if is_polarised:
            inputs = [replace(item, default=None) if item is YIELD else item for item in (*inputs, *_POLARISED)]
        if "dH" not in self.needs("pit"):
            inputs.append(Input("dH", "J/mol", "Activation energy; needed away from the reference temperature", np.nan))
        self.inputs = inputs

    def _set_up_cycles(self, given: Collection[str]) -> list[Input]:
        if "growth" not in self.models:
            self.models["growth"] = laws.law_from_inputs(self.settings, given, "growth")
        self.cyclic = CyclicKeys.of(self.settings, given, _STRESS, [self.models["growth"]])
        if not (self.cyclic.service or "frequency" in given):
            given = [*given, "frequency"]  # so that it is asked for with whatever else is missing
        self.clock = Clock.of("s", given, self.cyclic.in_pass)
        self.idle, self.is_synthetic = dict(self.cyclic.idle), self.cyclic.is_synthetic
        if self.cyclic.cost:
            self.step, self.cost = 1e-2, self.cyclic.cost
        return [*self.cyclic.inputs, *self.clock.inputs, _TRANSITION, *laws.closure_inputs(self.models.values())]

    @property
    def _has_random_loads(self) -> bool:
        return self.is_cyclic and isinstance(self.cyclic.loading, RandomRanges)

    def needs(self, role: str) -> Collection[str]:
        return laws.curve_parameters(self.models[role])

    def normals(self, scatter: Mapping[str, str]) -> Sequence[str]:
        own = [f"exponent of {role}" for role in laws.roles_with_own_laws(self.models, scatter)]
        return [*own, LUCK] if self._has_random_loads else own

    def unretarded(self) -> "PitToCrack":
        plain = copy(self)
        if self.is_cyclic:
            plain.cyclic = self.cyclic.unretarded()
        return plain

    def opened(self, v: Values) -> Values:
        if self.is_cyclic and self.cyclic.service:
            return self.cyclic.loading.part(v)
        return from_other_extreme(v, ["stress"], (v["stress"] < 0) & (v["R"] < 0)) if self.is_cyclic else v

    def _pit(self, v: Values) -> tuple[Array, Array, Array]:
        p = of_role(v, "pit")
        dH = p["dH"] if "dH" in p else v["dH"]
        if np.isnan(dH).any() and np.any(np.abs(v["temperature"] - v["reference_temperature"]) > 0.5):
            raise InputError(
                "inputs: the temperature differs from that at which I0 holds, so dH is needed. Give it, or fit "
                "at several temperatures."
            )
        amperes = pitting.current(p["I0"], np.nan_to_num(dH), v["temperature"], v["reference_temperature"])
        rate = amperes * pitting.dissolution(
            v["molar_mass"], v["valence"], v["density"], v["molar_volume"], v["stress"], v["temperature"]
        )
        # Bias and scatter are of depth, and the rate is of its cube.
        return v["a0"], rate * np.exp(3 * p["log_factor"]), p.get("exponent", pitting.FARADAY_EXPONENT)

    def _crack(self, v: Values) -> tuple[AnyLaw, Array]:
        """The law in time, and the least depth at which the pit can turn."""
        stress = np.maximum(v["stress"], 0.0)
        if self.is_cyclic:
            law = self.cyclic.loading.law(self.models["growth"], v, "growth", lambda: _K_range(v))
            law = law.times(-np.log(self.clock.per_cycle(v)))
            return law, np.nan_to_num(
                pitting.transition_depth(v["dK_transition"], stress * (1 - np.maximum(v["R"], 0)), v["k_t"], v["Phi"]),
                posinf=np.inf,
            )
        p = of_role(v, "scc")
        law = stress_corrosion(p["C"], p["m"], p["K_Iscc"]).times(p["log_factor"])
        if self.settings["transition"] == "threshold":
            return law, pitting.transition_depth(p["K_Iscc"], stress, v["k_t"], v["Phi"])
        bracket = pitting.polarisation_bracket(
            v["eta"], v["alpha"], v["yield_strength"], v["molar_mass"], v["valence"], v["density"]
        )
        if np.any(bracket <= 0):
            raise InputError(
                f"the bracket of eq. 17 is {np.min(bracket):.2g}, which gives a negative depth. Lower eta, or use "
                'transition = "threshold".'
            )
        return law, pitting.transition_depth(v["K_Ic"], stress, v["k_t"], v["Phi"]) * bracket

    def stages(self, v: Values) -> Stages:
        law, earliest = self._crack(v)
        if not self._has_random_loads:
            return self._stages(v, law, earliest)
        size = np.reshape(self._size_when_broken(v), np.broadcast_shapes(*map(np.shape, v.values())))
        return self._stages({**v, "K_Ic": np.inf, "a_final": size}, law._replace(K_c=np.inf), earliest)

    def _size_when_broken(self, v: Values) -> Array:
        """By the first of the random loads that brings K to its limit."""
        v = as_columns(as_flat(v))
        law, earliest = self._crack(v)
        limit = np.minimum(v["K_Ic"], law.K_c)
        ages, sizes = self._stages({**v, "K_Ic": BEYOND * limit}, law._replace(K_c=np.inf), earliest).path(160)
        K = v["beta"] * np.maximum(v["stress"], 0.0) * np.sqrt(np.pi * sizes)
        points = Points(ages / self.clock.per_cycle(v), sizes, sizes, sizes, K, K, K / limit, 0 * K, K / limit)
        course = Course(points, np.full(len(K), FRACTURE))
        outcome = self.cyclic.loading.outcome(course, self.models["growth"], as_flat(v), "growth")
        return np.where(K[:, -1] > 0, points.at(outcome.place[:, None]).size[:, 0], v["a_final"][:, 0])

    def _stages(self, v: Values, law: AnyLaw, earliest: Array) -> Stages:
        pit = self._pit(v)
        load = v["beta"] * np.maximum(v["stress"], 0.0)
        critical = np.minimum((np.minimum(v["K_Ic"], law.K_c) / load) ** 2 / np.pi, v["a_final"])
        earliest = np.minimum(np.maximum(earliest, np.maximum(pit[0], 1e-12)), critical)

        def turning_at(depth: Array) -> Stages:
            crack = ThroughCrack(InfinitePlate(), {"stress_max": load}, law, depth, ending_of(v))
            as_pit, as_crack = pitting.pit_time(depth, *pit), np.where(depth < critical, crack.grown()[0], 0.0)
            life = np.where(critical <= pit[0], 0.0, v["nucleation_time"] + as_pit + as_crack)
            return Stages(pit, crack, as_pit, critical, life)

        quickest, *others = map(turning_at, turning_depths(pit, law, load, earliest, critical))
        for other in others:
            quickest = turning_at(np.where(other.life < quickest.life, other.turns_at, quickest.turns_at))
        return quickest

    def life(self, v: Values) -> Array:
        return self.stages(self.opened(v)).life

    def path(self, v: Values) -> tuple[Array, Array]:
        v = as_columns(self.opened(v))
        ages, sizes = self.stages(v).path(40)
        return v["nucleation_time"] + ages, sizes

    def followed(self, v: Values, horizon: float, with_sizes: bool) -> tuple[Array, Sizes | None]:
        if not with_sizes:
            return self.life(v), None
        own = as_columns(self.opened(v))
        stages = self.stages(own)
        ages, sizes = stages.path(64)
        as_crack = Paths.of(ages[:, PIT_POINTS:], sizes[:, PIT_POINTS:])
        return self.life(v), partial(_size_at, own["nucleation_time"], stages.pit, stages.pit_time, as_crack)


def _size_at(began: Array, pit: tuple[Array, Array, Array], pit_time: Array, as_crack: Paths, ages: Array) -> Array:
    since = np.maximum(ages.T - began, 0.0)
    return np.where((since < pit_time).T, pitting.pit_depth(since, *pit).T, as_crack(since.T))


def _K_range(v: Values) -> tuple[Array, Array]:
    """From a pit of a micron or more, to the end."""
    load = np.maximum(v["beta"] * v["stress"], 1e-9) * np.sqrt(np.pi)
    return load * np.sqrt(np.maximum(v["a0"], 1e-6)), np.minimum(v["K_Ic"], load * np.sqrt(v["a_final"]))

"""A corrosion pit that turns into a stress-corrosion or corrosion-fatigue crack (Xie and Huang 2016)."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calib.calibration.charts import axis
from calib.calibration.model import ModelBase
from calib.calibration.models.pit_growth import METAL, ROOM_TEMPERATURE
from calib.core.errors import InputError
from calib.core.options import TINY, Option
from calib.core.records import Array, Chart, Exhibit, Finding, Record, Series, Values
from calib.core.units import STRESS_INTENSITY
from calib.physics import pitting
from calib.physics.growth import Law, stress_corrosion
from calib.physics.through_cracks import INFINITE_PLATE
from calib.reliability.failure import Exposure, FailureModel, Input, Role, as_columns, count_of, of_role, some
from calib.reliability.failures import growth_laws as laws

_COMMON = (
    replace(laws.A0, help="Initial pit depth", lower=0),
    Input("stress", "MPa", "Static stress, or the greatest of the cycle"),
    replace(laws.TOUGHNESS, default=None),
    laws.A_FINAL,
    Input("k_t", "", "Stress concentration of the pit", lower=TINY),
    Input("beta", "", "Geometry factor in K = β σ √(πa)", lower=TINY),
    Input("Phi", "", "Shape factor of the pit", np.pi / 2, lower=TINY),
    Input("temperature", "K", "Service temperature", lower=TINY),
    Input("reference_temperature", "K", "Where the current is I0", ROOM_TEMPERATURE, lower=TINY),
    Input("nucleation_time", "s", "Time before the pit begins", 0.0, lower=0),
    *(Input(option.name, str(option.unit), option.help, option.default, lower=option.lower) for option in METAL),
)
_CYCLIC = (
    laws.RATIO,
    Input("frequency", "Hz", "Cycles in a second", lower=TINY),
    Input("dK_transition", STRESS_INTENSITY, "ΔK of the pit below which it cannot turn", 0.0, lower=0),
)
_POLARISED = (
    Input("eta", "V", "Anodic polarisation"),
    Input("alpha", "", "Coefficient of eq. 17", lower=TINY),
    Input("yield_strength", "MPa", "Yield strength", lower=TINY),
)


class Stages(NamedTuple):
    """The pit's (a0, rate, exponent), the crack's law in time, the size and time at which the pit ends, and the end."""

    pit: tuple[Array, Array, Array]
    law: Law
    turns_at: Array
    pit_time: Array
    fails_at: Array
    life: Array


class PitToCrack(FailureModel):
    """A pit grows by Faraday's law, turns into a crack, and fractures at K_Ic.

    The crack takes over once the pit's K has reached the threshold and the crack is the faster of the two. A pit that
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
    )
    life_unit = "s"
    step = 1e-3
    inputs: Sequence[Input] = _COMMON + _CYCLIC + _POLARISED

    @classmethod
    def roles(cls, settings: Record) -> Sequence[Role]:
        return (
            Role("pit", ("pit-growth",), "depth", True),
            Role("scc", ("scc-growth",), "rate", True),
            Role("growth", ("fatigue-growth",), "rate", True),
        )

    def __init__(self, settings: Record, given: Collection[str], models: Mapping[str, ModelBase]) -> None:
        super().__init__(settings, given, models)
        self.is_cyclic = "growth" in models or "frequency" in given
        if self.is_cyclic and ("scc" in models or settings["transition"] != "threshold"):
            raise InputError("the crack grows either by stress corrosion or by fatigue. Leave out one of them.")
        self.crack = "growth" if self.is_cyclic else "scc"
        own = {name.removeprefix("pit.") for name in given}
        self.models.setdefault(
            "pit", laws.bare_model("pit-growth", has_dH="dH" in own, free_exponent="exponent" in own)
        )
        if self.crack not in models:
            self.models[self.crack] = (
                laws.law_from_inputs(settings, given, "growth") if self.is_cyclic else laws.bare_model("scc-growth")
            )
        self.inputs = _COMMON + _CYCLIC * self.is_cyclic + _POLARISED * (settings["transition"] == "polarisation")
        if "dH" not in self.needs("pit"):
            self.inputs = (
                *self.inputs,
                Input("dH", "J/mol", "Activation energy; needed away from the reference temperature", np.nan),
            )

    def needs(self, role: str) -> Collection[str]:
        return laws.curve_parameters(self.models[role])

    def normals(self, scatter: Mapping[str, str]) -> Sequence[str]:
        return ["exponent of growth"] * (
            self.is_cyclic and self.models["growth"].name == "crack-path" and scatter["growth"] == "specimen"
        )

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

    def _crack(self, v: Values) -> tuple[Law, Array]:
        """The law in time, and the least depth at which the pit can turn."""
        stress = np.maximum(v["stress"], 0.0)
        if self.is_cyclic:
            law = laws.fatigue_law(self.models["growth"], v, "growth").times(np.log(v["frequency"]))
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
        from calib.physics.crack_life import grow

        pit, (law, earliest) = self._pit(v), self._crack(v)
        load = v["beta"] * np.maximum(v["stress"], 0.0)
        critical = np.minimum((np.minimum(v["K_Ic"], law.K_c) / load) ** 2 / np.pi, v["a_final"])
        turns_at = _handover(pit, law, load, np.minimum(np.maximum(earliest, pit[0] + 1e-12), critical), critical)
        pit_time = pitting.pit_time(turns_at, *pit)
        as_crack = np.where(
            turns_at < critical, grow(INFINITE_PLATE, law, load, 1.0, turns_at, v["a_final"], v["K_Ic"])[0], 0.0
        )
        return Stages(
            pit,
            law,
            turns_at,
            pit_time,
            critical,
            np.where(critical <= pit[0], 0.0, v["nucleation_time"] + pit_time + as_crack),
        )

    def life(self, v: Values) -> Array:
        return self.stages(v).life

    def _paths(self, v: Values) -> tuple[Stages, Array, Array, Array, Array]:
        """The stages; times and sizes along the whole path; and K and the time in each step of the crack."""
        v = as_columns(v)
        stages = self.stages(v)
        pit_times = np.nan_to_num(stages.pit_time, posinf=0.0) * np.linspace(0, 1, 30) ** 3
        sizes, K, spent = laws.in_steps(
            INFINITE_PLATE, stages.law, v["beta"] * v["stress"], 1.0, stages.turns_at, stages.fails_at
        )
        times = v["nucleation_time"] + np.hstack([pit_times, stages.pit_time + laws.elapsed(spent)])
        return stages, times, np.hstack([pitting.pit_depth(pit_times, *stages.pit), sizes]), K, spent

    def exposures(self, v: Values) -> Iterator[Exposure]:
        stages, times, _, K, spent = self._paths(v)
        columns = as_columns(v)
        growing = np.maximum(stages.life - columns["nucleation_time"], TINY)
        pit_times = times[:, :30] - columns["nucleation_time"]
        late = (pit_times[:, 1:] + pit_times[:, :-1]) / 2
        yield Exposure(
            "pit",
            {"time": late, "temperature": columns["temperature"], "stress": columns["stress"]},
            np.diff(pit_times) / growing,
        )
        yield Exposure(
            self.crack,
            {"dK": K * (1 - columns["R"]), "R": columns["R"]} if self.is_cyclic else {"K": K},
            spent / growing,
        )

    def estimates(self, v: Values) -> Record:
        stages = self.stages(as_columns(v))
        turned = stages.turns_at < stages.fails_at
        transition = {"share_that_crack": np.mean(turned)}
        if turned.any():
            transition |= {
                "median_depth": np.median(stages.turns_at[turned]),
                "median_seconds": np.median((stages.pit_time + as_columns(v)["nucleation_time"])[turned]),
            }
        return {"transition": transition}

    def review(self, v: Values) -> Iterator[Finding]:
        yield from laws.unused_bends(self.models, v)
        stages = self.stages(as_columns(v))
        if (share := float(np.mean((stages.turns_at >= stages.fails_at) & np.isfinite(stages.life)))) > 0.01:
            yield Finding(
                "ordering",
                "pass",
                f"{share:.0%} of the pits reach the final size before they turn into cracks.",
                value=share,
            )

    def exhibits(self, v: Values, at: Array, time_axis: tuple[str, float]) -> Iterator[Exhibit]:
        unit, size = time_axis
        stages, times, sizes, _, _ = self._paths(v)
        turned = (stages.turns_at < stages.fails_at)[:60, 0]
        marks = Series(
            "points", times[:60, 30][turned] / size, 1e3 * sizes[:60, 30][turned], "Pit turns into a crack", 1
        )
        yield laws.paths_chart(times / size, sizes, unit, marks)
        if count_of(v) > 1:
            chosen, columns = (self.settings["margin_at"] or at[0] / size) * size, as_columns(v)
            reached = np.array([np.interp(chosen, time, depth) for time, depth in zip(times, sizes, strict=True)])
            margins = (columns["K_Ic"] - columns["beta"] * columns["stress"] * np.sqrt(np.pi * reached[:, None]))[:, 0]
            counts, edges = np.histogram(np.maximum(margins[np.isfinite(margins)], 0), 40)
            bars = Series("bars", (edges[1:] + edges[:-1]) / 2, counts / len(margins))
            yield Chart(
                f"Margin at {chosen / size:g} {unit}",
                axis("K_Ic − K", STRESS_INTENSITY),
                "Share of parts",
                [bars],
                caption="Parts that have fractured are at zero.",
            )


def _handover(pit: tuple[Array, Array, Array], law: Law, load: Array, low: Array, high: Array) -> Array:
    """The least depth between `low` and `high` at which the crack outruns the pit; `high` if it never does."""
    names = ("a0", "rate", "exponent", "load", "low", "high", *law._fields)
    columns = np.broadcast_arrays(*pit, load, low, high, *law)
    v = {name: x.ravel() for name, x in zip(names, columns, strict=True)}

    def pit_is_faster(v: Values, a: Array) -> Array:
        crack = Law(*(v[name] for name in law._fields)).log_rate(v["load"] * np.sqrt(np.pi * a))
        return crack < np.log(pitting.pit_speed(a, v["a0"], v["rate"], v["exponent"]))

    turns_at = v["low"].copy()
    waiting = np.flatnonzero(pit_is_faster(v, turns_at) & (v["low"] < v["high"]) & np.isfinite(v["high"]))
    if waiting.size:
        late = some(v, waiting)
        below, above = late["low"], late["high"]
        for _ in range(30):
            middle = np.sqrt(below * above)
            slower = pit_is_faster(late, middle)
            below, above = np.where(slower, middle, below), np.where(slower, above, middle)
        turns_at[waiting] = above
    return turns_at.reshape(columns[0].shape)

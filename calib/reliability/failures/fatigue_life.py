"""Fatigue life from a life model, under one service stress, or under service loads by Miner's rule."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from calib.calibration.models import MODELS
from calib.calibration.models.life import STRESS, STRESS_KIND, LifeModel
from calib.calibration.models.mean_stress import MEAN_STRESS, TENSILE_STRENGTH, MeanStress
from calib.calibration.models.sn import SN
from calib.calibration.models.threshold_life import PUBLISHED, ThresholdLife
from calib.core.errors import InputError, place
from calib.core.inputs import TINY, Input
from calib.core.options import Given, Option
from calib.core.records import Array, Values
from calib.physics.miner import Pass
from calib.reliability.failure import LONGEST, FailureModel, Role, as_columns, of_role
from calib.reliability.failures.service import (
    BLOCKS,
    MEAN,
    RATIO,
    SERVICE_INPUTS,
    SERVICE_OPTIONS,
    STRESS_SCALE,
    Clock,
    Service,
    Wanted,
    service_key,
    service_of,
)
from calib.tables.cycles import kind_in_headers, placed, size_of
from calib.tables.reader import data_and_reading, has_column, read_option
from calib.tables.service_loads import LEVEL_COLUMNS, ServiceLoads
from calib.tables.table import NOT_NEGATIVE, Column, Table

_AT_ONCE = 1e-150
"""Stands for a life of zero, so that a block of no cycles still does no damage."""
_STRESS = Input("stress", "MPa", "Service stress, of the same kind as in the tests", lower=TINY)
_DAMAGE = Input("damage", "", "Miner's sum at failure", 1.0, lower=TINY)
_LEAST = Input("stress_min", "MPa", "Least stress of the cycle, in place of its mean or R")


class FatigueLife(FailureModel):
    """Life follows the fitted model's own distribution. Under service loads, a part has one rank at every stress.

    The pass is the `service` loads, or `blocks` that give only a stress of the fit's own kind.
    """

    name = "fatigue-life"
    options = (
        *SERVICE_OPTIONS,
        STRESS_KIND,
        Option(
            "law",
            "The life model whose parameters are inputs, where no fit is used; by default sn",
            choices=("sn", "weibull", "fatigue-limit", "threshold-life", "two-stage"),
        ),
        Option(
            "constants", "A published m and gamma of threshold-life, in place of those inputs", choices=tuple(PUBLISHED)
        ),
        replace(MEAN_STRESS, help="For an sn from inputs, whose line is then for a fully reversed amplitude"),
        TENSILE_STRENGTH,
    )
    method = ("constants", "mean_stress", "tensile_strength", "damage")
    life_unit = "cycle"
    inputs: Iterable[Input] = (_STRESS, RATIO, _LEAST, _DAMAGE, *SERVICE_INPUTS)
    service: Service | None = None
    blocks: Table | None = None
    has_levels = False
    one_pass: Pass | None = None

    @classmethod
    def roles(cls, settings: Given) -> Sequence[Role]:
        return (Role("life", ("life", "distribution"), "life"),)

    def set_up(self, given: Collection[str]) -> None:
        self.published = self._published()
        self._fill_role(given)
        fitted = self.model.settings
        self.life_unit = fitted.get("life_unit", fitted.get("unit")) or "cycle"
        if self.life_unit not in ("cycle", "s"):
            raise InputError(f"uses: this fit is of a quantity in {self.life_unit}, and not of a life. Name another.")
        needs_stress = self.mean_stress or any(c.required for c in self.model.conditions) or fitted.get("conditions")
        self.measure, unit = fitted.get("measure", "stress"), fitted.get("stress_unit", "MPa")
        self.stress = replace(_STRESS, unit=unit, help=f"Service {self.measure}, as in the tests")
        self.stress = replace(self.stress, upper=1.0) if self.measure == "strain" else self.stress
        self.stress_kind = self.settings["stress_kind"]
        if service_key(self.settings):
            inputs = self._set_up_pass(given)
        else:
            inputs = self._one_cycle(given) if needs_stress or "stress" in given else []
        self._refuse_other_kind()
        if inputs and not (needs_stress or fitted.get("levels") or fitted.get("level")):
            raise InputError(f"this {self.model.name} model knows nothing of stress. Leave the stress out, or use sn.")
        self.has_stress = bool(inputs)
        self.idle = {} if inputs else {STRESS_KIND.name: "there is no service stress"}
        self.clock = self._clock(given)
        self.inputs, self.idle = [*inputs, *self.clock.inputs], self.idle | self.clock.idle

    def _fill_role(self, given: Collection[str]) -> None:
        correction = {option.name: self.settings[option.name] for option in (MEAN_STRESS, TENSILE_STRENGTH)}
        kind = MODELS[self.settings["law"] or (ThresholdLife if self.published else SN).name]
        if any(correction.values()) and (self.models or kind is not SN):
            raise InputError("here mean_stress is for an sn given as inputs. For a fit, set it in the fit.")
        if not self.models:
            distribution = "lognormal" if {"s", "life.s"} & set(given) else "weibull"
            correction |= {STRESS_KIND.name: "amplitude"} if correction[MEAN_STRESS.name] else {}
            self.models["life"] = kind.without_fit(distribution=distribution, from_inputs=True, **correction)
        self.model = self.models["life"]
        self.mean_stress: MeanStress | None = self.model.mean_stress if isinstance(self.model, SN) else None

    def _published(self) -> dict[str, float]:
        if not self.settings["constants"]:
            return {}
        if self.models or self.settings["law"] not in (None, ThresholdLife.name):
            raise InputError("constants are for a threshold-life given as inputs. In a fit, name them as its priors.")
        return PUBLISHED[self.settings["constants"]]

    def _one_cycle(self, given: Collection[str]) -> list[Input]:
        if not self.mean_stress:
            return [self.stress]
        levels = [replace(item, unit=item.unit and self.stress.unit) for item in (MEAN, RATIO, _LEAST)]
        if len(levels := [item for item in levels if item.name in given]) != 1:
            raise InputError(
                "inputs: the law corrects for mean stress. Give just one of stress_mean, R and stress_min."
            )
        if "stress_max" in given:
            self.stress, self.stress_kind = replace(self.stress, name="stress_max", lower=-np.inf), "maximum"
        elif not self.stress_kind and self.model.settings.get("from_extremes"):
            raise InputError(
                "inputs: `stress` may be an amplitude, a range or a maximum. Give stress_kind, or stress_max."
            )
        self.stress_kind = self.stress_kind or self.mean_stress.kind
        return [self.stress, *levels]

    def _set_up_pass(self, given: Collection[str]) -> list[Input]:
        if self.settings[BLOCKS.name] is not None and self._read_plain_blocks():
            assert self.blocks
            self.one_pass, self.cost = Pass.of_blocks(self.blocks["cycles"]), self.blocks.rows / 10
            return [STRESS_SCALE, _DAMAGE]
        if self.life_unit != "cycle":
            raise InputError("uses: this fit is of lives in time, and service loads are counted in cycles. Use blocks.")
        self.stress_kind = self.stress_kind or self.model.settings.get("stress_kind")
        if not self.stress_kind:
            raise InputError("nothing says whether the law is in amplitude, range or maximum. Give stress_kind.")
        needs_level = bool(self.mean_stress) or self.stress_kind == "maximum"
        wanted = Wanted(self.measure, self.stress.unit)
        self.service = service_of(self.settings, given, wanted, needs_level, self.stress_kind)
        assert self.service
        spectrum = self.service.spectrum
        self.one_pass = Pass.of_shares(spectrum.classes.count) if self.service.ranges else Pass.of(spectrum)
        self.cost, self.is_synthetic = len(spectrum.classes.high) / 10, self.service.is_synthetic
        return [*self.service.inputs, _DAMAGE]

    def _read_plain_blocks(self) -> bool:
        """False if the table has to be read as whole cycles: it has their levels, and no stress of the law's kind."""
        given = self.settings[BLOCKS.name]
        if self.mean_stress or isinstance(given, ServiceLoads):
            return False
        with place("blocks"):
            data, reading = data_and_reading(given)
            self.has_levels = has_column(data, LEVEL_COLUMNS, reading)
        tested = next((column for column in self.model.columns if column.name == STRESS.name), STRESS)
        stress = replace(tested, unit=self.stress.unit, above=NOT_NEGATIVE, required=True)
        try:
            blocks = read_option("blocks", given, [stress, Column("cycles", self.life_unit or "", above=NOT_NEGATIVE)])
            with place("blocks"):
                kind = kind_in_headers(blocks, self.stress_kind)
            self._refuse_other_kind(kind)
        except InputError:
            if self.has_levels:
                return False
            raise
        with place("blocks"):
            if not np.any(blocks["cycles"] * blocks["stress"]):
                raise InputError("every block has zero cycles or zero stress. Give their counts.")
            if isinstance(self.model, LifeModel):
                self.model.refuse_other_measure(blocks)
        self.blocks, self.stress_kind, self.is_synthetic = blocks, kind, blocks.synthetic
        return True

    def _refuse_other_kind(self, kind: str | None = None) -> None:
        """With a correction for mean stress the whole cycle is known, so any kind will do."""
        fitted, kind = self.model.settings.get("stress_kind"), kind or self.stress_kind
        if fitted and kind and fitted != kind and not self.mean_stress:
            raise InputError(
                f"the fit is in stress {fitted}, but the service stress is a {kind}. Convert the service stress to "
                f"{fitted}."
            )

    def _clock(self, given: Collection[str]) -> Clock:
        if self.life_unit == "s":
            return Clock()
        has_passes = self.one_pass and not (self.service and self.service.ranges)
        clock = Clock.of(
            self.settings["at_unit"], given, self.one_pass.cycles.sum() if self.one_pass and has_passes else None
        )
        self.life_unit = clock.unit
        return clock

    def needs(self, role: str) -> Collection[str]:
        return [*(parameter.name for parameter in self.model.sampled if parameter.name not in self.published), "b_m"]

    def normals(self, scatter: Mapping[str, str]) -> Sequence[str]:
        return ["scatter of life", "second scatter of life"][: self.model.noises]

    def normals_of_limits(self) -> Sequence[str]:
        return [self.normals({})[noise] for noise in self.model.scatter_of_limit.values()]

    def method_keys(self) -> dict[str, str]:
        """A law that does not know its kind of stress is another law under another kind."""
        is_open = self.stress_kind and not (self.mean_stress or self.model.settings.get("stress_kind"))
        return super().method_keys() | ({STRESS_KIND.name: self.stress_kind} if is_open else {})

    def extremes(self, v: Values) -> tuple[Array, Array]:
        """Of each class of the service loads, or of the one cycle. Every value must be a column."""
        if self.service:
            classes = self.service.spectrum.classes
            return self.service.applied(v, classes.high, classes.low)
        level = {item.name: v[item.name] for item in self.inputs if item.name in (MEAN.name, RATIO.name, _LEAST.name)}
        high, low = placed(v[self.stress.name], self.stress_kind, level)
        return np.where(high >= low, high, np.nan), low

    def met(self, v: Values) -> tuple[dict[str, Array], Array]:
        """The law's conditions in each class or block, and which of those do no damage. Values must be columns."""
        if self.mean_stress:
            high, low = self.extremes(v)
            return {"stress_max": high, "stress_min": low}, self.mean_stress.does_no_damage(high) | (high == low)
        if self.service:
            high, low = self.extremes(v)
            stress = size_of(high, low, self.stress_kind)
            is_idle = (stress <= 0) | (high == low)
        elif self.blocks is not None:
            stress, is_idle = self.blocks["stress"] * v[STRESS_SCALE.name], self.blocks["stress"] == 0
        else:
            return {"stress": v["stress"]} if self.has_stress else {}, np.zeros(1, dtype=bool)
        # What does no damage still takes its time. The law is asked about a stress that it knows.
        return {"stress": np.where(is_idle, np.abs(stress).max(axis=1, keepdims=True), stress)}, is_idle

    def lives(self, v: Values) -> Array:
        """Each part's life under each class or block alone; of shape (parts, classes)."""
        v = as_columns(v)
        (conditions, is_idle), p = self.met(v), of_role(v, "life") | self.published
        scatter = [v[name] for name in self.normals({})]
        lives = self.model.outcome(p, self.model.prepare(conditions), scatter) * np.exp(p["log_factor"])
        return np.where(is_idle, np.inf, np.maximum(lives, _AT_ONCE))

    def cycles(self, v: Values) -> Array:
        """The life, in the unit of the law."""
        lives = self.lives(v)
        return (
            self.one_pass.life(lives, v["damage"]) if self.one_pass else np.where(lives <= _AT_ONCE, 0.0, lives)[:, 0]
        )

    def life(self, v: Values) -> Array:
        return self.cycles(v) * self.clock.per_cycle(v)

    def margins(self, v: Values, at: Array) -> Array:
        """Under a pass the life rises in steps, but the damage done by a given time is smooth."""
        per_cycle = self.clock.per_cycle(v)
        if self.one_pass is None or np.ndim(per_cycle):
            return super().margins(v, at)
        done = (1 / self.lives(v)) @ self.one_pass.done(at / per_cycle).T
        return np.log(np.reshape(v["damage"], (-1, 1))) - np.log(np.clip(done, 1 / LONGEST, LONGEST))

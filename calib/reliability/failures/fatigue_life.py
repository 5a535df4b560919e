"""Fatigue life from a life model, under a random service stress or blocks of load by Miner's rule."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from calib.calibration.models import MODELS
from calib.calibration.models.life import STRESS, STRESS_KIND, LifeModel
from calib.calibration.models.sn import SN
from calib.calibration.models.threshold_life import PUBLISHED, ThresholdLife
from calib.core.errors import InputError, place
from calib.core.inputs import TINY, Input
from calib.core.options import Option, Settings
from calib.core.records import Array, Values
from calib.physics import miner
from calib.reliability.failure import LONGEST, FailureModel, Role, as_columns, of_role
from calib.tables.cycles import kind_in_headers
from calib.tables.reader import read_option
from calib.tables.table import NOT_NEGATIVE, Column, Table

_AT_ONCE = 1e-150
"""Stands for a life of zero, so that a block of no cycles still does no damage."""
_STRESS = Input("stress", "MPa", "Service stress, of the same kind as in the tests", lower=TINY)
_BLOCK_INPUTS = (
    Input("stress_scale", "", "Factor on the stress of every block", 1.0, lower=TINY),
    Input("damage", "", "Miner's sum at failure", 1.0, lower=TINY),
)


class FatigueLife(FailureModel):
    """Life follows the fitted model's own distribution. Under blocks, a part has the same rank at every stress."""

    name = "fatigue-life"
    options = (
        Option("blocks", "A table of stress and cycles for one pass, in order, which repeats", "any", is_file=True),
        STRESS_KIND,
        Option(
            "law",
            "The life model whose parameters are inputs, where no fit is used; by default sn",
            choices=("sn", "weibull", "fatigue-limit", "threshold-life", "two-stage"),
        ),
        Option(
            "constants", "A published m and gamma of threshold-life, in place of those inputs", choices=tuple(PUBLISHED)
        ),
    )
    life_unit = "cycle"
    inputs: Iterable[Input] = (_STRESS, *_BLOCK_INPUTS)

    @classmethod
    def roles(cls, settings: Settings) -> Sequence[Role]:
        return (Role("life", ("life", "distribution"), "life"),)

    def set_up(self, given: Collection[str]) -> None:
        distribution = "lognormal" if {"s", "life.s"} & set(given) else "weibull"
        self.published = self._published()
        kind = MODELS[self.settings["law"] or (ThresholdLife if self.published else SN).name]
        self.model = self.models.setdefault("life", kind.without_fit(distribution=distribution, from_inputs=True))
        fitted = self.model.settings
        self.life_unit = fitted.get("life_unit", fitted.get("unit")) or "cycle"
        if self.life_unit not in ("cycle", "s"):
            raise InputError(f"uses: this fit is of a quantity in {self.life_unit}, and not of a life. Name another.")
        needs_stress = any(column.required for column in self.model.conditions) or fitted.get("conditions")
        self.measure, unit = fitted.get("measure", "stress"), fitted.get("stress_unit", "MPa")
        self.stress = replace(_STRESS, unit=unit, help=f"Service {self.measure}, as in the tests")
        self.stress = replace(self.stress, upper=1.0) if self.measure == "strain" else self.stress
        self.inputs = [self.stress] if needs_stress or "stress" in given else []
        self.blocks: Table | None = None
        self.stress_kind = self.settings["stress_kind"]
        if self.settings["blocks"] is not None:
            self._read_blocks()
        if fitted.get("stress_kind") and self.stress_kind and fitted["stress_kind"] != self.stress_kind:
            raise InputError(
                f"the fit is in stress {fitted['stress_kind']}, but the service stress is a {self.stress_kind}. "
                f"Convert the service stress to {fitted['stress_kind']}."
            )
        if self.inputs and not (needs_stress or fitted.get("levels") or fitted.get("level")):
            raise InputError(f"this {self.model.name} model knows nothing of stress. Leave the stress out, or use sn.")
        if not self.inputs:
            self.idle = {STRESS_KIND.name: "there is no service stress"}

    def _published(self) -> dict[str, float]:
        if not self.settings["constants"]:
            return {}
        if self.models or self.settings["law"] not in (None, ThresholdLife.name):
            raise InputError("constants are for a threshold-life given as inputs. In a fit, name them as its priors.")
        return PUBLISHED[self.settings["constants"]]

    def _read_blocks(self) -> None:
        tested = next((column for column in self.model.columns if column.name == STRESS.name), STRESS)
        stress = replace(tested, unit=self.stress.unit, above=NOT_NEGATIVE, required=True)
        cycles = Column("cycles", self.life_unit or "", above=NOT_NEGATIVE)
        self.blocks = read_option("blocks", self.settings["blocks"], [stress, cycles])
        self.is_synthetic = self.blocks.synthetic
        with place("blocks"):
            if not np.any(self.blocks["cycles"] * self.blocks["stress"]):
                raise InputError("every block has zero cycles or zero stress. Give their counts.")
            self.stress_kind = kind_in_headers(self.blocks, self.stress_kind)
            if isinstance(self.model, LifeModel):
                self.model.refuse_other_measure(self.blocks)
        self.inputs, self.cost = _BLOCK_INPUTS, self.blocks.rows / 10

    def needs(self, role: str) -> Collection[str]:
        return [*(parameter.name for parameter in self.model.sampled if parameter.name not in self.published), "b_m"]

    def normals(self, scatter: Mapping[str, str]) -> Sequence[str]:
        return ["scatter of life", "second scatter of life"][: self.model.noises]

    def lives(self, v: Values) -> tuple[Array | None, Array]:
        """The stress of each block, and each part's life under that stress alone; of shape (parts, blocks)."""
        v = as_columns(v)
        stress, is_idle = v.get("stress"), np.False_
        if self.blocks is not None:
            # A block of no stress takes its time and does no damage. The law is asked about a stress that it knows.
            is_idle = self.blocks["stress"] == 0
            stress = np.where(is_idle, self.blocks["stress"].max(), self.blocks["stress"]) * v["stress_scale"]
        p, d = of_role(v, "life") | self.published, self.model.prepare({} if stress is None else {"stress": stress})
        lives = self.model.outcome(p, d, [v[name] for name in self.normals({})]) * np.exp(p["log_factor"])
        return stress, np.where(is_idle, np.inf, np.maximum(lives, _AT_ONCE))

    def life(self, v: Values) -> Array:
        lives = self.lives(v)[1]
        if self.blocks is None:
            return np.where(lives[:, 0] > _AT_ONCE, lives[:, 0], 0.0)
        return miner.life_in_order(self.blocks["cycles"], lives, v["damage"])

    def margins(self, v: Values, at: Array) -> Array:
        """Under blocks the life rises in steps, but the damage done by a given time is smooth."""
        if self.blocks is None:
            return super().margins(v, at)
        done = (1 / self.lives(v)[1]) @ miner.cycles_done(self.blocks["cycles"], at).T
        return np.log(np.reshape(v["damage"], (-1, 1))) - np.log(np.clip(done, 1 / LONGEST, LONGEST))

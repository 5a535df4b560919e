"""Fatigue life from a life model, under a random service stress or blocks of load by Miner's rule."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from calib.calibration.model import ModelBase
from calib.calibration.models.life import STRESS_KIND, kind_in_header
from calib.core.errors import InputError, place
from calib.core.options import TINY, Option
from calib.core.records import Array, Finding, Record, Values
from calib.reliability.failure import Exposure, FailureModel, Input, Role, as_columns, of_role
from calib.reliability.failures.growth_laws import bare_model
from calib.tables.reader import read_checked
from calib.tables.table import NOT_NEGATIVE, Column

_STRESS = Input("stress", "MPa", "Service stress, of the same kind as in the tests", lower=TINY)
_BLOCK_INPUTS = (
    Input("stress_scale", "", "Factor on the stress of every block", 1.0, lower=TINY),
    Input("damage", "", "Miner's sum at failure", 1.0, lower=TINY),
)


class FatigueLife(FailureModel):
    """Life follows the fitted model's own distribution. Under blocks, a part has the same rank at every stress."""

    name = "fatigue-life"
    options = (
        Option("blocks", "A table of stress and cycles for one pass, which repeats", "any", is_file=True),
        STRESS_KIND,
        Option(
            "law",
            "The life model whose parameters are inputs, where no fit is used; by default sn",
            choices=("sn", "weibull", "fatigue-limit", "threshold-life", "two-stage"),
        ),
    )
    life_unit = "cycle"
    inputs: Sequence[Input] = (_STRESS, *_BLOCK_INPUTS)

    @classmethod
    def roles(cls, settings: Record) -> Sequence[Role]:
        return (Role("life", ("life",), "life"),)

    def __init__(self, settings: Record, given: Collection[str], models: Mapping[str, ModelBase]) -> None:
        super().__init__(settings, given, models)
        distribution = "lognormal" if {"s", "life.s"} & set(given) else "weibull"
        self.model = self.models.setdefault("life", bare_model(settings["law"] or "sn", distribution=distribution))
        self.life_unit = self.model.settings.get("life_unit", "cycle")
        self.blocks, self.kind = None, settings["stress_kind"]
        needs_stress = any(column.required for column in self.model.conditions) or self.model.settings.get("conditions")
        self.inputs = [_STRESS] * bool(needs_stress or "stress" in given)
        if settings["blocks"] is not None:
            with place("blocks"):
                self.blocks = read_checked(
                    settings["blocks"],
                    [Column("stress", "MPa", above=0), Column("cycles", self.life_unit or "", above=NOT_NEGATIVE)],
                )
                if not self.blocks["cycles"].any():
                    raise InputError("every block has zero cycles. Give their counts.")
                self.kind = kind_in_header(self.blocks.header("stress"), self.kind)
            self.inputs, self.cost = _BLOCK_INPUTS, self.blocks.rows / 10
        fitted = self.model.settings["stress_kind"]
        if fitted and self.kind and fitted != self.kind:
            raise InputError(
                f"the fit is in stress {fitted}, but the service stress is a {self.kind}. Convert the service "
                f"stress to {fitted}."
            )
        if (
            (self.inputs or self.blocks)
            and not needs_stress
            and not (self.model.settings.get("levels") or self.model.settings.get("level"))
        ):
            raise InputError(f"this {self.model.name} model knows nothing of stress. Leave the stress out, or use sn.")

    def needs(self, role: str) -> Collection[str]:
        return [*(parameter.name for parameter in self.model.sampled), "b_m"]

    def normals(self, scatter: Mapping[str, str]) -> Sequence[str]:
        return ["scatter of life", "second scatter of life"][: self.model.noises]

    def _lives(self, v: Values) -> tuple[Array, Array]:
        """The stress of each block, and the life of each part at it."""
        v = as_columns(v)
        stress = v.get("stress") if self.blocks is None else self.blocks["stress"] * v["stress_scale"]
        p, d = of_role(v, "life"), self.model.prepare({} if stress is None else {"stress": stress})
        return stress, self.model.outcome(p, d, [v[name] for name in self.normals({})]) * np.exp(p["log_factor"])

    def _damage(self, lives: Array) -> Array:
        """What each block does in one cycle of the mixture."""
        return (1.0 if self.blocks is None else self.blocks["cycles"] / self.blocks["cycles"].sum()) / lives

    def life(self, v: Values) -> Array:
        return v.get("damage", 1.0) / self._damage(self._lives(v)[1]).sum(axis=1)

    def exposures(self, v: Values) -> Iterator[Exposure]:
        stress, lives = self._lives(v)
        if stress is not None:
            damage = self._damage(lives)
            yield Exposure("life", {"stress": stress}, damage / damage.sum(axis=1, keepdims=True))

    def review(self, v: Values) -> Iterator[Finding]:
        if self.inputs and not (self.kind and self.model.settings["stress_kind"]):
            message = (
                "Nothing confirms that the tests and the service stress are of one kind: amplitude, range or maximum."
            )
            yield Finding("stress-kind", "warn", message, "Set stress_kind in the fit and here.")
        if (share := self.model.settings.get("lower_tail", 1)) < 1:
            yield Finding(
                "lower-tail",
                "warn",
                f"The fit holds for failure probabilities below {share:g} only.",
                "Disregard the median and upper life quantiles.",
            )

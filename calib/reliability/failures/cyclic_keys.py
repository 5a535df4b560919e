"""From a study's keys to the loading of a fatigue crack, for every failure model that has one."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from calib.calibration.model import ModelBase
from calib.core.errors import InputError
from calib.core.inputs import Input
from calib.core.options import Given
from calib.reliability.failures.cyclic_loading import ConstantAmplitude, Cyclic, RandomRanges, Repeating, is_power_law
from calib.reliability.failures.loading import TOUGHNESS
from calib.reliability.failures.rate_table import RateTable
from calib.reliability.failures.retardation import RETARDATION, idle_in_retardation, retardation_inputs
from calib.reliability.failures.service import RATIO, Service, Wanted, service_key, service_of


@dataclass(frozen=True)
class CyclicKeys:
    """`inputs` are the load, or those that take its place. `cost` is in microseconds for one life, roughly."""

    loading: Cyclic
    service: Service | None
    inputs: list[Input]
    idle: dict[str, str]
    cost: float
    is_synthetic: bool

    @classmethod
    def of(cls, settings: Given, given: Collection[str], load: Input, models: Collection[ModelBase]) -> "CyclicKeys":
        """`load` is the input that stands for the greatest load under constant amplitude."""
        service = service_of(settings, given, Wanted(load.name.removesuffix("_max"), load.unit))
        name = str(settings[RETARDATION.name])
        retarding = retardation_inputs(name, service, models)
        tables = [model.rows for model in models if isinstance(model, RateTable)]
        is_synthetic = any(table.synthetic for table in tables) or bool(service and service.is_synthetic)
        if service is None:
            return cls(ConstantAmplitude(), None, [RATIO, load], {}, 30.0 * len(tables), is_synthetic)
        _refuse_replaced(service_key(settings), given, [load, *([] if service.ranges else [RATIO])])
        is_power = all(map(is_power_law, models))
        if service.ranges:
            has_limit = TOUGHNESS.name in given or settings.get("assessment") == "fad" or not (is_power or tables)
            loading: Cyclic = RandomRanges(service, load.name, has_limit)
        else:
            loading = Repeating(service, load.name, name)
        cost = 2 + loading.classes / 10 if is_power else 200.0
        cost += 30 * loading.is_never_settled + (200 + len(service.spectrum.count) if retarding else 0)
        return cls(
            loading, service, [*service.inputs, *retarding], idle_in_retardation(name, given), cost, is_synthetic
        )

    def unretarded(self) -> "CyclicKeys":
        if not isinstance(self.loading, Repeating):
            return self
        return replace(self, loading=replace(self.loading, retardation="none"))

    @property
    def in_pass(self) -> float | None:
        return self.service.spectrum.cycles if self.service and self.service.loads else None


def _refuse_replaced(key: str | None, given: Collection[str], replaced: Iterable[Input]) -> None:
    for item in replaced:
        if item.name in given:
            raise InputError(
                f"inputs: `{key}` gives the loads, so leave {item.name} out. stress_scale multiplies them."
            )

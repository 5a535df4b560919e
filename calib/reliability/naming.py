"""The names of a problem: which role's parameter each short name stands for, and what may be given as an input."""

from collections.abc import Collection, Container, Iterator, Mapping
from dataclasses import dataclass

from calib.calibration.model import ModelBase, Parameter
from calib.core.errors import InputError
from calib.core.inputs import TINY, Input
from calib.reliability.failure import FailureModel
from calib.reliability.inputs import Inputs

EXTRAS = (
    Parameter("b_m", help="Model bias"),
    Parameter("s_m", lower=0, is_scatter=True),
    Parameter("s_specimen", lower=0, is_scatter=True),
    Parameter("s", lower=0, is_scatter=True),
)
"""What any role may be given as an input, fit or no fit."""


@dataclass(frozen=True)
class Names:
    """`declared` has every input that the model and its roles know. `owners` has the roles with each short name."""

    declared: dict[str, Input]
    owners: dict[str, list[str]]

    @classmethod
    def of(cls, failure: FailureModel, drawn: Mapping[str, Collection[str]]) -> "Names":
        """`drawn` names the parameters that each role's fit has."""
        declared = {item.name: item for item in failure.inputs}
        owners: dict[str, list[str]] = {}
        for role, model in failure.models.items():
            declared |= {item.name: item for item in _role_inputs(role, model)}
            for name in dict.fromkeys([*(parameter.name for parameter in model.parameters), *drawn.get(role, ())]):
                owners.setdefault(name, []).append(role)
        extras = () if failure.takes_any_input else EXTRAS
        return cls(declared, {parameter.name: list(failure.models) for parameter in extras} | owners)

    def qualified(self, name: str, own: Container[str]) -> str:
        """A name among `own` stands for itself."""
        if name in own or not self.owners.get(name):
            return name
        full = [f"{role}.{name}" for role in self.owners[name]]
        if len(full) > 1:
            raise InputError(f"the name '{name}' is ambiguous. Write {' or '.join(full)}.")
        return full[0]

    def aliases(self, own: Container[str]) -> dict[str, str]:
        """The full name of each short one that can mean only one thing."""
        return {
            name: f"{roles[0]}.{name}" for name, roles in self.owners.items() if len(roles) == 1 and name not in own
        }


def _role_inputs(role: str, model: ModelBase) -> Iterator[Input]:
    for parameter in [*EXTRAS, *model.parameters]:
        lower = TINY if parameter.lower == 0 and not parameter.is_scatter else parameter.lower
        # A current converts like any quantity. The others depend on an exponent, and may be given bare.
        is_bare = parameter.coefficient and parameter.unit != "A"
        yield Input(f"{role}.{parameter.name}", parameter.unit, parameter.help, None, lower, parameter.upper, is_bare)


def qualified_pairs(entries: list[object], aliases: Mapping[str, str], inputs: Inputs) -> list[object]:
    def random_name(written: object) -> str:
        name = aliases.get(str(written), str(written))
        if name in inputs.fitted:
            return inputs.fitted[name].normal
        return f"{name}_as_given" if f"{name}_as_given" in inputs.random else name

    def qualified(entry: object) -> object:
        if not isinstance(entry, Mapping) or not isinstance(entry.get("between"), list | tuple):
            return entry
        if "pearson" in entry and set(map(str, entry["between"])) & set(inputs.fitted):
            raise InputError("correlation: an input from a fit has no one distribution. Give spearman or normal.")
        return {**entry, "between": list(map(random_name, entry["between"]))}

    return list(map(qualified, entries))

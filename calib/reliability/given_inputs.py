"""A user's inputs, read for one failure model: checked against it and its fits, and completed with defaults."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from calib.core.errors import InputError, listed, refuse_unknown
from calib.core.inputs import Input
from calib.core.options import Given, Option
from calib.core.records import Finding, unused
from calib.core.units import dimensions
from calib.reliability.coefficients import convert_coefficients
from calib.reliability.failure import FailureModel
from calib.reliability.inputs import Inputs
from calib.reliability.naming import Names
from calib.reliability.settings import Propagation
from calib.validation.validation import Used, fit_of


@dataclass(frozen=True)
class FromRole:
    """In place of an input's value: the fit that it is drawn from, by its key among those in use.

    It `is_own` if the user did not also name it in `uses`.
    """

    role: str
    is_own: bool = False


@dataclass(frozen=True)
class GivenInputs:
    """`specs` are as the user wrote them, by full name. `mentioned` are the names that any expression uses."""

    inputs: Inputs
    specs: Given
    mentioned: list[str]


def read_inputs(
    failure: FailureModel, used: Mapping[str, Used], names: Names, options: Propagation, in_pod: Collection[str]
) -> GivenInputs:
    specs = {names.qualified(name, names.declared): spec for name, spec in options.inputs.items()}
    if len(specs) < len(options.inputs):
        raise InputError("inputs: one parameter is given under both its short and its full name. Keep one.")
    inputs = Inputs()
    for name, spec in specs.items():
        if isinstance(spec, FromRole):
            fit = fit_of(used[spec.role])
            unit = fit.definition.response_unit(fit.table)
            inputs.add_fitted(name, spec.role, fit.definition, unit, names.declared.get(name))
        else:
            inputs.add(name, spec, names.declared.get(name))
    mentioned = [*(name for expression in inputs.derived.values() for name in expression.names), *failure.names_used()]
    mentioned += in_pod
    if failure.takes_any_input:
        _check_conditions(failure, used, inputs)
    else:
        known = [
            *(item.name for item in failure.inputs),
            *names.owners,
            *(name for name in names.declared if name in specs),
        ]
        refuse_unknown("input", [name for name in specs if name not in mentioned], known)
    _add_defaults(failure, inputs, specs, used)
    convert_coefficients(failure, inputs, specs, options.K_unit)
    inputs.mentioned = mentioned
    inputs.findings += _without_effect(failure, specs, mentioned)
    return GivenInputs(inputs, specs, mentioned)


def _check_conditions(failure: FailureModel, used: Mapping[str, Used], inputs: Inputs) -> None:
    """An input that stands for a fit's column must have that column's dimension."""
    for role, source in used.items():
        fitted = fit_of(source).table.units
        for column in fit_of(source).definition.conditions:
            name, unit = column.name, fitted.get(column.name)
            if name in inputs.units and unit is not None and dimensions(inputs.units[name]) != dimensions(unit):
                raise InputError(
                    f"inputs: {name} is {f'in {unit}' if unit else 'a pure number'} in the fit {role}. Give it so "
                    "here too."
                )


def _add_defaults(failure: FailureModel, inputs: Inputs, specs: Mapping[str, object], used: Mapping[str, Used]) -> None:
    fitted = [model for role, model in failure.models.items() if role in used]
    fitted_under = {name: value for model in fitted for name, value in model.constants().items()}
    missing = []
    for item in failure.inputs:
        kept = fitted_under.get(item.name) if not failure.takes_any_input else None
        if item.name not in specs:
            value = item.default if kept is None else kept
            if value is None:
                missing.append(item)
            else:
                inputs.constants[item.name], inputs.units[item.name] = value, item.unit
        elif kept is not None and not np.isclose(inputs.constants.get(item.name, np.nan), kept, rtol=1e-3, atol=0):
            raise InputError(
                f"inputs: the fit was made with {item.name} = {kept:.5g} {item.unit}, and holds only for that. "
                "Leave the input out, or set it in the fit."
            )
    for role, model in failure.models.items():
        if role not in used:
            needed = failure.needs(role)
            missing += [
                Input(p.name, p.unit, p.help)
                for p in model.sampled
                if (needed is None or p.name in needed) and f"{role}.{p.name}" not in specs
            ]
    if missing:
        wanted = "; ".join(f"{item.name} ({', '.join(filter(None, [item.help, item.unit]))})" for item in missing)
        raise InputError(
            f"inputs: {listed(item.name for item in missing)} missing. Give each as an input, or name a fit that "
            f"has it in `uses`: {wanted}."
        )


def _without_effect(failure: FailureModel, specs: Given, mentioned: Collection[str]) -> Iterator[Finding]:
    """These are warned of and not refused, because a study that has them still gets the right answer."""
    changed = [one.name for one in failure.options if not _is_default(failure.settings[one.name], one)]
    for name, reason in failure.idle.items():
        if (name in specs and name not in mentioned) or name in changed:
            yield unused(name, reason)


def _is_default(value: object, option: Option) -> bool:
    return type(value) is type(option.default) and value == option.default

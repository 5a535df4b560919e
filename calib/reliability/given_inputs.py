"""A user's inputs, read for one failure model: checked against it and its fits, and completed with defaults."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calib.core.distributions import split_distribution
from calib.core.errors import InputError, listed, refuse_unknown, shown
from calib.core.expressions import parse_expression
from calib.core.inputs import Input
from calib.core.options import Given
from calib.core.units import STRESS_INTENSITY, conversion, dimensions, split_quantity
from calib.reliability.failure import FailureModel
from calib.reliability.inputs import Inputs
from calib.reliability.naming import Names
from calib.reliability.settings import Propagation
from calib.validation.validation import Used, fit_of


@dataclass(frozen=True)
class GivenInputs:
    """`specs` are as the user wrote them, by full name. `mentioned` are the names that any expression uses."""

    inputs: Inputs
    specs: Given
    mentioned: list[str]


def read_inputs(failure: FailureModel, used: Mapping[str, Used], names: Names, options: Propagation) -> GivenInputs:
    specs = {names.qualified(name, names.declared): spec for name, spec in options.inputs.items()}
    if len(specs) < len(options.inputs):
        raise InputError("inputs: one parameter is given under both its short and its full name. Keep one.")
    inputs = Inputs()
    for name, spec in specs.items():
        inputs.add(name, spec, names.declared.get(name))
    mentioned = [*(name for expression in inputs.derived.values() for name in expression.names), *failure.names_used()]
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
    _convert_coefficients(failure, inputs, specs, options.K_unit)
    return GivenInputs(inputs, specs, mentioned)


def _check_conditions(failure: FailureModel, used: Mapping[str, Used], inputs: Inputs) -> None:
    """An input that stands for a fit's column must have that column's dimension."""
    for role, source in used.items():
        fitted = fit_of(source).table.units
        for column in failure.models[role].conditions:
            name, unit = column.name, fitted.get(column.name)
            if name in inputs.units and unit is not None and dimensions(inputs.units[name]) != dimensions(unit):
                raise InputError(
                    f"inputs: {name} is {f'in {unit}' if unit else 'a pure number'} in the fit {role}. Give it so "
                    "here too."
                )


def _add_defaults(failure: FailureModel, inputs: Inputs, specs: Mapping[str, object], used: Mapping[str, Used]) -> None:
    fitted_under = {name: value for fit in used.values() for name, value in fit_of(fit).definition.constants().items()}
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


def _convert_coefficients(
    failure: FailureModel, inputs: Inputs, specs: Mapping[str, object], K_unit: str | None
) -> None:
    """C for another unit of K depends on the exponent, so it is converted sample by sample."""
    for role, model in failure.models.items():
        name = f"{role}.C"
        if name not in specs or not model.power_of_K:
            continue
        written = (split_quantity(specs[name]) or split_distribution(specs[name]) or ("", ""))[1]
        if K_unit is None:
            if written and conversion(written, ("m/cycle", "m/s")).factor != 1:
                raise InputError(
                    f"inputs: C is in {written}, so its K may not be in MPa·√m. State it, as in K_unit = "
                    '"ksi*sqrt(in)".'
                )
            continue
        if not written:
            raise InputError(
                f"inputs: with K_unit, C = {shown(specs[name])} needs its own unit too. Add it, as in in/cycle."
            )
        raw = f"{name}_as_given"
        if name in inputs.constants:
            inputs.constants[raw] = inputs.constants.pop(name)
        if name in inputs.random:
            inputs.random[raw] = inputs.random.pop(name)
        power = f"{role}.{model.power_of_K}"
        inputs.derived[name] = parse_expression(f"{raw} / {conversion(K_unit, STRESS_INTENSITY).factor!r} ** ({power})")

"""Join a failure model, its fits and its inputs into one problem, refusing whatever could be read in two ways."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence

import numpy as np

from calib.calibration.model import WIDENING, ModelBase, Parameter
from calib.core import limits
from calib.core.distributions import split_distribution
from calib.core.errors import InputError, listed, refuse_unknown, shown, unknown
from calib.core.expressions import parse_expression
from calib.core.options import TINY
from calib.core.records import Array, Record
from calib.core.units import STRESS_INTENSITY, conversion, dimensions, split_quantity
from calib.reliability.correlation import copula_root
from calib.reliability.failure import ANY, FailureModel, Input, Role
from calib.reliability.inputs import Inputs
from calib.reliability.knowledge import Knowledge
from calib.reliability.problem import Problem
from calib.reliability.roles import (
    Factor,
    Used,
    assign,
    bias_model_of,
    draws_of,
    fit_of,
    refuse_broken_sets,
    scatter_source,
)

_EXTRAS = (
    Parameter("b_m", help="Model bias"),
    Parameter("s_m", lower=0, is_scatter=True),
    Parameter("s_specimen", lower=0, is_scatter=True),
    Parameter("s", lower=0, is_scatter=True),
)
"""What any role may be given as an input, fit or no fit."""
_K_LAWS = {"fatigue-growth": "n", "scc-growth": "m"}


def assemble(
    kind: type[FailureModel], settings: Record, uses: Mapping[str, Used], by_role: bool, options: Record
) -> tuple[Problem, dict[str, Used]]:
    """The problem, and the fit in each role. `options` has inputs, correlation, scatter and K_unit."""
    given: Mapping[str, object] = options["inputs"]
    limits.within(len(given), limits.INPUTS, "inputs", "Combine some.")
    roles = kind.roles(settings)
    filled = assign(roles, uses, by_role)
    validated = {name: bias for name, (_, source) in filled.items() if (bias := bias_model_of(source))}
    failure = kind.variant(settings)(
        settings | {"at_unit": options["at_unit"], "validated": validated},
        given,
        {name: fit_of(used).definition for name, (_, used) in filled.items()},
    )
    used = {name: used for name, (_, used) in filled.items()}
    role_of = {
        name: filled[name][0] if name in filled else _role(roles, name, model) for name, model in failure.models.items()
    }
    draws = {name: draws_of(used[name]) if name in used else {} for name in failure.models}
    declared = {item.name: item for item in failure.inputs} | {
        item.name: item for name, model in failure.models.items() for item in _role_inputs(name, model)
    }
    owners = _owners(failure, draws)
    inputs = Inputs()
    specs = {_qualified(name, declared, owners): spec for name, spec in given.items()}
    if len(specs) < len(given):
        raise InputError("inputs: one parameter is given under both its short and its full name. Keep one.")
    for name, spec in specs.items():
        inputs.add(name, spec, declared.get(name))
    mentioned = [name for expression in inputs.derived.values() for name in expression.names] + list(
        failure.names_used()
    )
    if not failure.takes_any_input:
        refuse_unknown(
            "input",
            [name for name in specs if name not in mentioned],
            [*(item.name for item in failure.inputs), *owners, *(name for name in declared if name in specs)],
        )
    if failure.takes_any_input:
        _check_conditions(failure, used, inputs)
    _add_defaults(failure, inputs, specs, used)
    _convert_coefficients(failure, inputs, specs, options["K_unit"])
    own = [*inputs.constants, *inputs.random, *inputs.derived, *failure.provides()]
    aliases = {short: f"{found[0]}.{short}" for short, found in owners.items() if len(found) == 1 and short not in own}
    available = [*own, *(f"{name}.{parameter}" for name in draws for parameter in draws[name])]
    for name in mentioned:
        if _qualified(name, own, owners) not in available:
            raise unknown("name", name, [*own, *(short for short, full in aliases.items() if full in available)])
    inputs.order_derived(declared, aliases)
    inputs.findings += failure.check(inputs)
    factors = tuple(_factors(failure, role_of, available, options["scatter"]))
    wanted = {aliases.get(name, name) for name in mentioned}
    for factor in factors:
        _refuse_idle(failure, factor, set(specs) - {item.name for item in failure.inputs}, wanted)
    if (law := settings.get("law")) and {"growth", "before", "after", "life"} & {
        role for role in used if failure.models[role].name != law
    }:
        raise InputError(
            f'law = "{law}" is for parameters given as inputs, and a fit of another model is in use. Leave it out.'
        )
    knowledge = tuple(
        source
        for factor in factors
        if factor.role in used
        for source in _knowledge(factor, failure, used[factor.role], specs, wanted, inputs)
    )
    scattered = [factor.normal for factor in factors if factor.source != "none"]
    normals = dict.fromkeys([*scattered, *failure.normals({factor.role: factor.source for factor in factors})])
    root = copula_root(
        inputs.random, options["correlation"] and _qualified_pairs(options["correlation"], aliases, inputs)
    )
    return Problem(
        failure,
        inputs,
        tuple(normals),
        root,
        knowledge,
        factors,
        aliases,
    ), used


def _role(roles: Sequence[Role], name: str, model: ModelBase) -> Role:
    return next(role for role in roles if role.name == name or (role.name == ANY and model.kind in role.kinds))


def _role_inputs(role: str, model: ModelBase) -> Iterator[Input]:
    for parameter in [*_EXTRAS, *model.parameters]:
        lower = TINY if parameter.lower == 0 and not parameter.is_scatter else parameter.lower
        # A current converts like any quantity. The others depend on an exponent, and may be given bare.
        is_bare = parameter.coefficient and parameter.unit != "A"
        yield Input(f"{role}.{parameter.name}", parameter.unit, parameter.help, None, lower, parameter.upper, is_bare)


def _owners(failure: FailureModel, draws: Mapping[str, Mapping[str, Array]]) -> dict[str, list[str]]:
    """The roles that have a parameter of each short name."""
    owners: dict[str, list[str]] = {}
    for role, model in failure.models.items():
        for name in dict.fromkeys([*(parameter.name for parameter in model.parameters), *draws[role]]):
            owners.setdefault(name, []).append(role)
    extras = () if failure.takes_any_input else _EXTRAS
    return {parameter.name: list(failure.models) for parameter in extras} | owners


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


def _qualified(name: str, own: Container[str], owners: Mapping[str, list[str]]) -> str:
    if name in own or name not in owners:
        return name
    if len(owners[name]) > 1:
        raise InputError(
            f"the name '{name}' is ambiguous. Write {' or '.join(f'{role}.{name}' for role in owners[name])}."
        )
    return f"{owners[name][0]}.{name}"


def _qualified_pairs(entries: list[object], aliases: Mapping[str, str], inputs: Inputs) -> list[object]:
    def random_name(written: object) -> str:
        name = aliases.get(str(written), str(written))
        return f"{name}_as_given" if f"{name}_as_given" in inputs.random else name

    return [
        {**entry, "between": list(map(random_name, entry["between"]))}
        if isinstance(entry, Mapping) and isinstance(entry.get("between"), list | tuple)
        else entry
        for entry in entries
    ]


def _refuse_idle(failure: FailureModel, factor: Factor, given: Iterable[str], mentioned: Container[str]) -> None:
    """An input that would change nothing must not seem to have been heard."""
    needed = failure.needs(factor.role)
    for name in given:
        role, _, own = name.partition(".")
        if (
            role == factor.role
            and needed is not None
            and own not in (*needed, *factor.parameters)
            and name not in mentioned
        ):
            raise InputError(
                f"inputs: {name} would have no effect. This model takes {listed([*needed, *factor.parameters])} from "
                f"{role}. Leave it out, or set `scatter`."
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
        if name not in specs or model.kind not in _K_LAWS:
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
        for store in (inputs.constants, inputs.random):
            if name in store:
                store[raw] = store.pop(name)  # type: ignore[assignment]
        power = f"{role}.{_K_LAWS[model.kind]}" + " - 1" * (model.name == "forman")
        inputs.derived[name] = parse_expression(f"{raw} / {conversion(K_unit, STRESS_INTENSITY).factor!r} ** ({power})")


def _factors(
    failure: FailureModel, role_of: Mapping[str, Role], available: list[str], asked: object
) -> Iterator[Factor]:
    scattering = [name for name, role in role_of.items() if role.draws_scatter]
    if isinstance(asked, Mapping):
        refuse_unknown("role in scatter:", asked, scattering)
    elif asked is not None and not scattering:
        raise InputError("`scatter` is for growth laws; this model keeps its own distribution. Leave the key out.")
    for name, model in failure.models.items():
        role = role_of[name]
        own = [full.removeprefix(f"{name}.") for full in available if full.startswith(f"{name}.")]
        source = scatter_source(role, name, model, own, asked.get(name) if isinstance(asked, Mapping) else asked)
        # A bias of lives, as crack-path has, works the other way on a rate. Both phases are of one part.
        sign = -1 if (model.quantity, role.acts_on) == ("life", "rate") else 1
        shared = "before" if name == "after" and role.draws_scatter else name
        bias = failure.settings["validated"].get(name)
        yield Factor(name, model, sign, source, f"scatter of {shared}", role.draws_scatter, bias)


def _knowledge(
    factor: Factor,
    failure: FailureModel,
    used: Used,
    specs: Container[str],
    mentioned: Container[str],
    inputs: Inputs,
) -> Iterator[Knowledge]:
    """The draws that this problem uses. Those that do not vary become constants."""
    role, needed, fit, draws = factor.role, failure.needs(factor.role), fit_of(used), draws_of(used)
    names = [
        name
        for name in draws
        if needed is None or name in (*needed, *factor.parameters) or f"{role}.{name}" in mentioned
    ]
    if WIDENING in draws and "b_m" in names and WIDENING not in names:
        names.append(WIDENING)
    names = [name for name in names if name != "F_m"]  # variability, which the failure model draws for each part
    overridden = [name for name in names if f"{role}.{name}" in specs]
    refuse_broken_sets(role, {name: draws[name] for name in names}, overridden)
    curve = {
        parameter.name for parameter in fit.definition.sampled if not parameter.is_scatter and parameter.name in names
    }
    for name in curve & set(overridden) if curve - set(overridden) else ():
        fixed = draws[name][0]
        if np.ptp(draws[name]) == 0 and not np.isclose(
            inputs.constants.get(f"{role}.{name}", np.nan), fixed, rtol=1e-6, atol=0
        ):
            raise InputError(
                f"inputs: the fit {role} fixed {name} at {fixed:.5g}, and the rest of its curve suits only that. "
                "Leave the input out, or fit again."
            )
    names = [name for name in names if name not in overridden]
    inputs.constants |= {f"{role}.{name}": float(draws[name][0]) for name in names if np.ptp(draws[name]) == 0}
    if not (names := [name for name in names if np.ptp(draws[name]) > 0]):
        return
    yield Knowledge.of(role, used, names)

"""Join a failure model, its fits and its inputs into one problem, refusing whatever could be read in two ways."""

from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from calib.calibration.fit import Fit
from calib.calibration.model import ModelBase
from calib.calibration.traits import WIDENING
from calib.core import limits
from calib.core.errors import InputError, listed, refuse_unknown, unknown
from calib.core.options import Given, Settings
from calib.core.records import Values
from calib.reliability import detecting, life_bias
from calib.reliability.correlation import copula_root
from calib.reliability.failure import ANY, FailureModel, Role
from calib.reliability.given_inputs import FromRole, GivenInputs, read_inputs
from calib.reliability.inputs import Inputs
from calib.reliability.knowledge import Knowledge
from calib.reliability.naming import Names, qualified_pairs
from calib.reliability.problem import Problem
from calib.reliability.roles import (
    Factor,
    assign,
    bias_model_of,
    draws_of,
    refuse_broken_sets,
    scatter_lasts,
    scatter_source,
)
from calib.reliability.settings import Propagation
from calib.validation.validation import Used, fit_of


def assemble(
    kind: type[FailureModel],
    settings: Settings,
    uses: Mapping[str, Used],
    by_role: bool,
    options: Propagation,
    with_scatter: bool = True,
) -> tuple[Problem, dict[str, Used]]:
    """The problem, and the fit in each role. The fits' scatter is left out where tests of parts take its place."""
    limits.within(len(options.inputs), limits.INPUTS, "inputs", "Combine some.")
    uses, tests = life_bias.set_apart(uses)
    uses, trials = detecting.set_apart(uses)
    detector = detecting.Detector.of(options.pod, options.misses, trials)
    options = _with_keys_as_inputs(kind, settings, options)
    if tests:
        options, with_scatter = _under_tests(fit_of(tests), options), False
    used, for_inputs, options = _sorted_fits(kind.roles(settings), uses, by_role, options)
    slowing = fit_of(tests).definition.settings["slowing"] if tests else 1.0
    failure = _failure_model(kind, {**settings, "tested_slowing": slowing}, used, options)
    fitted_names = {role: list(draws_of(source)) for role, source in used.items()}
    names = Names.of(failure, fitted_names)
    given = read_inputs(failure, used | for_inputs, names, options, detector.names if detector else ())
    inputs = given.inputs
    of_tests = {role: fit for role, fit in ((life_bias.ROLE, tests), (detecting.ROLE, trials)) if fit}

    # Every name that an expression mentions must come from the inputs, the failure model or a fit.
    unfitted = [*inputs.constants, *inputs.random, *inputs.derived, *inputs.fitted, *failure.provides()]
    available = [
        *unfitted,
        *(f"{role}.{name}" for role, source in (used | of_tests).items() for name in draws_of(source)),
    ]
    aliases = names.aliases(unfitted)
    for name in given.mentioned:
        if names.qualified(name, unfitted) not in available:
            raise unknown("name", name, [*unfitted, *(short for short, full in aliases.items() if full in available)])
    inputs.order_derived(names.declared, aliases)
    pairs = qualified_pairs(options.correlation, aliases, inputs)
    root = copula_root(inputs.random, pairs)
    inputs.correlated = {name for pair in pairs if isinstance(pair, Mapping) for name in pair["between"]}
    inputs.findings += failure.check(inputs)
    inputs.findings += life_bias.check_suits(fit_of(tests), failure, inputs, used) if tests else ()

    factors = tuple(_factors(failure, used, available, options.scatter))
    mentioned = {aliases.get(name, name) for name in given.mentioned}
    mentioned |= {f"{one.role}.{name}" for one in inputs.fitted.values() for name in _drawn_by(one.model)}
    for factor in factors:
        _refuse_idle(failure, factor, set(given.specs) - {item.name for item in failure.inputs}, mentioned)
    _refuse_idle_law(failure, used)
    factors = factors if with_scatter else tuple(replace(factor, source="none") for factor in factors)
    knowledge = [_knowledge(one, failure, used[one.role], given, mentioned) for one in factors if one.role in used]
    knowledge += [_of_input(role, source, inputs) for role, source in (for_inputs | of_tests).items()]

    normals = _normals(failure, factors, inputs, with_scatter) + ([life_bias.NORMAL] if tests else [])
    normals += detector.normals if detector else []
    bias = life_bias.LifeBias.of(fit_of(tests)) if tests else None
    sources = tuple(filter(None, knowledge))
    problem = Problem(failure, inputs, tuple(normals), root, sources, factors, aliases, bias, detector)
    return problem, used | for_inputs | of_tests


def _under_tests(tests: Fit, options: Propagation) -> Propagation:
    """With each input that the tests gave, unless the user has given it."""
    if options.scatter not in (None, "none"):
        raise InputError("s_m of the component tests is all the scatter between parts. Leave `scatter` out.")
    learnt = {name: f"{life_bias.ROLE}.{name}" for name in tests.definition.settings["learnt_names"]}
    return replace(options, inputs=learnt | dict(options.inputs), scatter=None)


def _normals(failure: FailureModel, factors: Sequence[Factor], inputs: Inputs, with_scatter: bool) -> list[str]:
    """Without scatter, a model's own normals of scatter are held at zero."""
    scattered = [normal for factor in factors for normal in factor.normals]
    normals = list(dict.fromkeys([*scattered, *failure.normals({factor.role: factor.source for factor in factors})]))
    held = [] if with_scatter else [name for name in normals if name.rpartition(" of ")[2] in failure.models]
    held = [name for name in held if name not in failure.normals_of_limits()]
    inputs.held = dict.fromkeys(held, 0.0)
    return [name for name in normals if name not in held]


def _with_keys_as_inputs(kind: type[FailureModel], settings: Given, options: Propagation) -> Propagation:
    keys = {one.name: settings[one.name] for one in kind.options if one.is_input and settings[one.name] is not None}
    if twice := set(keys) & set(options.inputs):
        raise InputError(f"{min(twice)} is given both as a key and as an input. Keep one.")
    return replace(options, inputs={**options.inputs, **keys})


def _sorted_fits(
    roles: Sequence[Role], uses: Mapping[str, Used], by_role: bool, options: Propagation
) -> tuple[dict[str, Used], dict[str, Used], Propagation]:
    """The fit in each role, those that only serve inputs, and the options with each input's fit by its final key."""
    drawn = {name: spec for name, spec in options.inputs.items() if isinstance(spec, FromRole)}
    suited = {kind for role in roles for kind in role.kinds or [ANY]}
    alone = {
        spec.role: uses[spec.role]
        for spec in drawn.values()
        if spec.is_own or not suited & {fit_of(uses[spec.role]).definition.kind, ANY}
    }
    used = assign(roles, {key: fit for key, fit in uses.items() if key not in alone}, by_role)
    role_of = {id(fit): role for role, fit in (used | alone).items()}
    renamed = {name: FromRole(role_of[id(uses[spec.role])]) for name, spec in drawn.items()}
    return used, alone, replace(options, inputs={**options.inputs, **renamed})


def _drawn_by(model: ModelBase) -> list[str]:
    return [*(parameter.name for parameter in model.sampled), "b_m", WIDENING]


def _of_input(role: str, used: Used, inputs: Inputs) -> Knowledge | None:
    wanted = _drawn_by(fit_of(used).definition)
    return _varying(role, used, {name: x for name, x in draws_of(used).items() if name in wanted}, inputs)


def _varying(role: str, used: Used, draws: Values, inputs: Inputs) -> Knowledge | None:
    """Draws that do not vary are added to the constants."""
    inputs.constants |= {f"{role}.{name}": float(values[0]) for name, values in draws.items() if np.ptp(values) == 0}
    varying = [name for name, values in draws.items() if np.ptp(values) > 0]
    return Knowledge.of(role, used, varying) if varying else None


def _failure_model(
    kind: type[FailureModel], settings: Settings, used: Mapping[str, Used], options: Propagation
) -> FailureModel:
    validated = {role: bias for role, source in used.items() if (bias := bias_model_of(source))}
    models = {role: fit_of(source).definition for role, source in used.items()}
    units = {role: model.response_unit(fit_of(used[role]).table) for role, model in models.items()}
    facts = {"at_unit": options.at_unit, "validated": validated, "response_units": units}
    return kind({**settings, **facts}, options.inputs, models)


def _refuse_idle_law(failure: FailureModel, used: Mapping[str, Used]) -> None:
    law = failure.settings.get("law")
    if law and any(failure.models[role].name != law for role in used if role in ("growth", "before", "after", "life")):
        raise InputError(
            f'law = "{law}" is for parameters given as inputs, and a fit of another model is in use. Leave it out.'
        )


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


def _factors(failure: FailureModel, used: Mapping[str, Used], available: list[str], asked: object) -> Iterator[Factor]:
    roles = {role.name: role for role in failure.roles(failure.settings)}
    role_of = {name: _role(roles, name, model) for name, model in failure.models.items()}
    role_of |= {name: replace(role_of[name], draws_scatter=False) for name in failure.unscattered}
    scattering = [name for name, role in role_of.items() if role.draws_scatter]
    if isinstance(asked, Mapping):
        refuse_unknown("role in scatter:", asked, scattering)
    elif asked is not None and not scattering:
        raise InputError("`scatter` is for growth laws; this model keeps its own distribution. Leave the key out.")
    for name, model in failure.models.items():
        role = role_of[name]
        own = [full.removeprefix(f"{name}.") for full in available if full.startswith(f"{name}.")]
        chosen = asked.get(name) if isinstance(asked, Mapping) else asked
        source = scatter_source(role, name, model, own, chosen, scatter_lasts(model, used.get(name)))
        # A bias of lives, as crack-path has, works the other way on a rate. Both phases are of one part.
        sign = -1 if (model.quantity, role.acts_on) == ("life", "rate") else 1
        shared = "before" if name == "after" and role.draws_scatter else name
        bias = bias_model_of(used[name]) if name in used else None
        yield Factor(name, model, sign, source, f"scatter of {shared}", role.draws_scatter, bias)


def _role(roles: Mapping[str, Role], name: str, model: ModelBase) -> Role:
    return roles[name] if name in roles and model.kind in roles[name].kinds else roles[ANY]


def _knowledge(
    factor: Factor, failure: FailureModel, used: Used, given: GivenInputs, mentioned: Container[str]
) -> Knowledge | None:
    """The draws that this problem uses."""
    role, needed, draws = factor.role, failure.needs(factor.role), draws_of(used)
    wanted = {*(draws if needed is None else needed), *factor.parameters}
    wanted |= {name for name in draws if f"{role}.{name}" in mentioned}
    if "b_m" in wanted:
        wanted.add(WIDENING)
    # F_m is variability, which the failure model draws for each part.
    draws = {name: values for name, values in draws.items() if name in wanted and name != "F_m"}
    overridden = [name for name in draws if f"{role}.{name}" in given.specs]
    refuse_broken_sets(role, draws, overridden)
    _refuse_swapped(role, factor.model, draws, overridden, given.inputs)
    return _varying(role, used, {name: x for name, x in draws.items() if name not in overridden}, given.inputs)


def _refuse_swapped(role: str, model: ModelBase, draws: Values, overridden: Collection[str], inputs: Inputs) -> None:
    """A parameter that the fit held fixed cannot change under the rest of its curve."""
    curve = {parameter.name for parameter in model.sampled if not parameter.is_scatter and parameter.name in draws}
    if curve <= set(overridden):
        return
    for name in curve & set(overridden):
        fixed, value = draws[name][0], inputs.constants.get(f"{role}.{name}", np.nan)
        if np.ptp(draws[name]) == 0 and not np.isclose(value, fixed, rtol=1e-6, atol=0):
            raise InputError(
                f"inputs: the fit {role} fixed {name} at {fixed:.5g}, and the rest of its curve suits only that. "
                "Leave the input out, or fit again."
            )

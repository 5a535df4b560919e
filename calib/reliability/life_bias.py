"""The bias that tests of whole parts found, as a factor on every life of a propagation."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from calib.calibration.fit import Fit
from calib.calibration.models.component import FIT_ERROR, Component
from calib.calibration.models.life import STRESS_KIND
from calib.calibration.models.threshold_life import ThresholdLife
from calib.core.cache import digest
from calib.core.errors import InputError, listed
from calib.core.records import Array, Finding, Values, plain
from calib.reliability.failure import FailureModel
from calib.reliability.failures.rate_table import RateTable
from calib.reliability.inputs import Inputs
from calib.reliability.naming import EXTRAS
from calib.reliability.roles import draws_of
from calib.validation.validation import Used, Validation, fit_of

ROLE = Component.name
NORMAL = f"scatter of {ROLE}"
_MOST_CURVED = 8


@dataclass(frozen=True)
class Excess:
    """How far a draw of the fits runs high on the tested parts, in mean ln life, as a polynomial in its parameters.

    It is taken off that draw's lives. The tests have set their level, so the fits' doubt of it must not count again.
    """

    names: list[str]
    logged: list[bool]
    centres: list[float]
    scales: list[float]
    weights: list[float]

    @classmethod
    def fitted(cls, draws: Values, coefficients: Collection[str], level: Array) -> "Excess":
        logged = [name in coefficients for name in draws]
        columns = np.array([np.log(x) if is_logged else x for x, is_logged in zip(draws.values(), logged, strict=True)])
        bare = cls(list(draws), logged, columns.mean(axis=1).tolist(), (columns.std(axis=1) + 1e-300).tolist(), [])
        weights = np.linalg.lstsq(np.column_stack(bare._terms(draws)), level)[0]
        return cls(bare.names, logged, bare.centres, bare.scales, weights.tolist())

    def _terms(self, v: Values) -> list[Array]:
        parts = zip(self.names, self.logged, self.centres, self.scales, strict=True)
        z = [((np.log(v[name]) if is_logged else v[name]) - centre) / scale for name, is_logged, centre, scale in parts]
        products = [z[i] * z[j] for i in range(len(z)) for j in range(i + 1)] if len(z) <= _MOST_CURVED else []
        return [1 + 0 * z[0], *z, *products]

    def __call__(self, v: Values) -> Array:
        return np.asarray(sum(weight * term for weight, term in zip(self.weights, self._terms(v), strict=True)))


@dataclass(frozen=True)
class LifeBias:
    excess: Excess | None

    @classmethod
    def of(cls, fit: Fit) -> "LifeBias":
        stored = fit.definition.settings["excess"]
        return cls(Excess(**stored) if stored else None)

    def __call__(self, v: Values) -> Array:
        """The logarithm of the factor on each part's life."""
        own = v[f"{ROLE}.b_m"] + v[f"{ROLE}.s_m"] * v[NORMAL]
        return own + v[f"{ROLE}.{FIT_ERROR}"] - self.excess(v) if self.excess else own


def set_apart(uses: Mapping[str, Used]) -> tuple[dict[str, Used], Used | None]:
    """The other fits, and the one of component tests."""
    tests = [name for name, used in uses.items() if isinstance(fit_of(used).definition, Component)]
    if len(tests) > 1:
        raise InputError(f"uses: {listed(tests)} each correct the whole life. Keep one, or fit their tests together.")
    return {name: used for name, used in uses.items() if name not in tests}, uses[tests[0]] if tests else None


def method_of(failure: FailureModel, inputs: Inputs, used: Mapping[str, Used]) -> dict[str, str]:
    """All that a bias belongs to, whatever the part and its loads, under names that a message can use."""
    method = {"the failure model": failure.name} | failure.method_keys()
    for role, model in failure.models.items():
        table = f" {digest(plain(model.table))[:6]}" if isinstance(model, RateTable) else ""
        method[f"the law of {role}"] = model.name + table
    for role, source in used.items():
        draws = {name: f"{x.mean():.9g}" for name, x in sorted(draws_of(source).items())}
        kind = "validated " if isinstance(source, Validation) else ""
        method[f"the fit of {role}"] = f"the {kind}{fit_of(source).model} fit {digest(draws)[:6]}"
    scatters = {p.name for model in failure.models.values() for p in (*model.parameters, *EXTRAS) if p.is_scatter}
    for name, value in (inputs.constants | inputs.random).items():
        role, _, own = name.removesuffix("_as_given").rpartition(".")
        is_of_law = role in failure.models and role not in used and own not in scatters
        if is_of_law or name in failure.method:
            method[own] = f"{value:.5g}" if isinstance(value, float) else str(value)
    return method


def check_suits(fit: Fit, failure: FailureModel, inputs: Inputs, used: Mapping[str, Used]) -> Iterator[Finding]:
    """Refuse a bias that was found for another method, and warn where the part is unlike the tested ones."""
    settings = fit.definition.settings
    if not failure.has_life:
        raise InputError("uses: component tests correct a life, and this model gives none. Leave them out.")
    ours = method_of(failure, inputs, used)
    theirs = {name: "none" for name in ours if name.startswith("the fit") or name == "b_m"} | settings["method"]
    if STRESS_KIND.name not in ours:  # a finding already says that it is unknown
        theirs.pop(STRESS_KIND.name, None)
    for name, value in theirs.items():
        if ours.get(name, "none") != value and name not in settings["learnt_names"]:
            raise InputError(
                f"uses: the component tests were predicted with {value} as {name}, and this has "
                f"{ours.get(name, 'none')}. Their bias holds only for that. Use the same here, "
                "or fit the tests again."
            )
    for name in settings["learnt_names"]:
        if not any(expression.text == f"{ROLE}.{name}" for expression in inputs.derived.values()):
            message = f"{name} is given, in place of the value that the component tests gave together with their bias."
            remedy = "Leave it out, unless it belongs to the part and not to the method, as a0 does."
            yield Finding(ROLE, "warn", message, remedy)
    if (geometry := failure.settings.get("geometry")) and geometry not in settings["geometries"]:
        message = f"The bias is from tests of {listed(settings['geometries'])}, and is carried over to {geometry}."
        yield Finding(ROLE, "warn", message, "Justify that, or test this geometry.")
    if any(
        model.settings.get("varying_scatter") or model.name == ThresholdLife.name for model in failure.models.values()
    ):
        message = "The coupons' scatter changes with stress, and the one s_m of the component tests takes its place."
        yield Finding(ROLE, "warn", message, "Use this only at stresses like those of the component tests.")

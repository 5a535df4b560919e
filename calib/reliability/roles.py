"""Which fit fills which role, and what each brings: parameters, bias and scatter."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calib.calibration.model import ModelBase
from calib.calibration.regression import Model
from calib.core.errors import InputError, listed, unknown
from calib.core.records import Array, Values
from calib.reliability.failure import ANY, Role, of_role
from calib.tables.table import Table
from calib.validation.validation import Used, Validation, fit_of

SOURCES = ("total", "specimen", "bias", "residual", "none")


def bias_model_of(used: Used) -> ModelBase | None:
    return used.bias.definition if isinstance(used, Validation) and used.bias else None


def is_student(bias: ModelBase | None) -> bool:
    """Such a bias was fitted at the median of the fit's nu, but its tail in a risk must follow each draw's."""
    return isinstance(bias, Model) and bias.likelihood == "student"


def draws_of(used: Used) -> dict[str, Array]:
    flat = {name: values.ravel() for name, values in fit_of(used).draws.items()}
    return flat | used.corrections if isinstance(used, Validation) else flat


def named_fits(uses: Used | Sequence[Used] | Mapping[str, Used]) -> dict[str, Used]:
    """Fits in a list take their models' names."""
    if isinstance(uses, Mapping):
        named = dict(uses)
    else:
        fits = list(uses) if isinstance(uses, Sequence) and not isinstance(uses, str) else [uses]
        names = [fit_of(fit).model.replace("-", "_") for fit in fits]
        names = [name if names.count(name) == 1 else f"{name}_{number}" for number, name in enumerate(names, 1)]
        named = dict(zip(names, fits, strict=True))
    if len({id(fit_of(fit)) for fit in named.values()}) < len(named):
        raise InputError("uses: one fit is given twice, and would count as two independent ones. Give it once.")
    return named


def assign(roles: Sequence[Role], uses: Mapping[str, Used], by_role: bool) -> dict[str, Used]:
    """With `by_role` the keys of `uses` are roles; otherwise each fit must suit exactly one free role."""
    named = {role.name: role for role in roles if role.name != ANY}
    filled: dict[str, Used] = {}
    for key, used in uses.items():
        model = fit_of(used).definition
        suited = [role for role in roles if model.kind in role.kinds or not role.kinds]
        if not suited:
            raise InputError(
                f"uses: {key} is a {model.name} fit, which this model has no use for. Its roles are {listed(named)}."
            )
        if by_role and (key in named or suited[0].name != ANY):
            if key not in named:
                raise unknown("role in uses:", key, named)
            if named[key] not in suited:
                raise InputError(
                    f"uses: a {model.name} fit cannot fill the role {key}. It suits "
                    f"{listed(role.name for role in suited)}."
                )
            suited = [named[key]]
        name = key if suited[0].name == ANY else suited[0].name
        if name in filled:
            example = ", ".join(f'{role.name} = "…"' for role in suited[-2:])
            raise InputError(f"uses: two fits suit the role {name}. Say which is which, as in uses = {{ {example} }}.")
        filled[name] = used
    return filled


@dataclass(frozen=True)
class Factor:
    """The logarithm of what multiplies one role's rate, life or depth: its bias, and its scatter for one part."""

    role: str
    model: ModelBase
    bias_sign: int
    source: str
    normal: str
    is_scattered: bool
    bias: ModelBase | None = None

    @property
    def normals(self) -> list[str]:
        return {"none": [], "total": [self.normal, f"{self.normal} within a specimen"]}.get(self.source, [self.normal])

    @property
    def parameters(self) -> list[str]:
        """Those that the scatter needs."""
        own = [parameter.name for parameter in self.model.sampled]
        if self.source == "specimen":
            return ["s_specimen", *(name for name in ("s_n", "rho", "s", "length") if "length" in own)]
        shape = ["nu"] if "nu" in own and (self.source != "bias" or is_student(self.bias)) else []
        sizes = {"total": ["s_specimen", "s"], "bias": ["s_m"], "residual": ["s"]}
        return [] if self.source == "none" else [*sizes[self.source], *shape]

    def __call__(self, v: Values) -> Array:
        log_factor = self.bias_sign * v.get(f"{self.role}.b_m", 0.0)
        if self.source == "none":
            return log_factor
        z = v[self.normal]
        if self.source == "residual":
            z = self._residual(v, z)
        elif self.source == "total":
            log_factor = log_factor + v[f"{self.role}.s"] * self._residual(v, v[self.normals[1]])
        elif self.source == "bias" and isinstance(self.bias, Model):
            z = self.bias_sign * self.bias.noise(of_role(v, self.role), self.bias_sign * z)
        return log_factor + v[f"{self.role}.{self.parameters[0]}"] * z

    def _residual(self, v: Values, z: Array) -> Array:
        return self.model.noise({"nu": v.get(f"{self.role}.nu")}, z) if isinstance(self.model, Model) else z


def scatter_source(
    role: Role, name: str, model: ModelBase, available: Sequence[str], asked: object, lasts: bool
) -> str:
    """`available` names the role's parameters, from its fit or from inputs. `lasts` is its `scatter_lasts`."""
    if not role.draws_scatter:
        return "none"
    is_additive = isinstance(model, Model) and model.is_additive
    has = {
        "total": {"s", "s_specimen"} <= set(available) and isinstance(model, Model) and not is_additive,
        "specimen": "s_specimen" in available,
        "bias": "s_m" in available,
        "residual": "s" in available and not is_additive,
        "none": True,
    }
    if asked is None:
        return next(source for source in SOURCES if has[source] and (lasts or source != "total"))
    if asked not in SOURCES:
        raise unknown("scatter", asked, SOURCES)
    if not has[str(asked)]:
        why = {
            "total": "it needs s_specimen, and an s that is of the logarithm and has no `length`",
            "specimen": "it has no scatter between specimens. Name the specimens in its data",
            "bias": "it has no s_m. Validate it on held-out data",
            "residual": "its s is additive and would give negative rates. Fit with the lognormal likelihood"
            if is_additive
            else "it has no s. Give s as an input",
        }
        raise InputError(
            f'scatter = "{asked}" cannot be used for {name}: {why[str(asked)]}, or choose another source. A table '
            f'gives one for some roles only: scatter = {{ ROLE = "{asked}" }}.'
        )
    return str(asked)


def refuse_broken_sets(name: str, draws: Mapping[str, Array], overridden: Sequence[str]) -> None:
    """Replacing one parameter of a correlated set would leave the others at values that only suited it."""
    for one, other, correlation in _correlations(draws, overridden):
        if abs(correlation) > 0.3:
            raise InputError(
                f"inputs: {one} overrides the fit {name}, where it is correlated with {other} "
                f"({correlation:+.2f}). "
                f"Give {other} too, or fix {one} in the fit's priors and fit again."
            )


def _correlations(draws: Mapping[str, Array], overridden: Sequence[str]) -> Iterator[tuple[str, str, float]]:
    ranks = {name: values.argsort().argsort() for name, values in draws.items() if overridden and np.ptp(values) > 0}
    for one in (name for name in overridden if name in ranks):
        for other in (name for name in ranks if name not in overridden):
            yield one, other, float(np.corrcoef(ranks[one], ranks[other])[0, 1])


def scatter_lasts(model: ModelBase, used: Used | None) -> bool:
    return model.scatter_lasts(fit_of(used).table if used else Table({}))

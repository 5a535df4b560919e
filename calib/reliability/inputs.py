"""Users' inputs as constants, distributions and expressions, in working units."""

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

from calib.calibration.model import ModelBase
from calib.core.distributions import Distribution
from calib.core.errors import InputError, listed, place, refuse_unknown, shown
from calib.core.expressions import Expression, parse_expression
from calib.core.from_scipy import any_distribution
from calib.core.inputs import Input
from calib.core.records import Finding, graded
from calib.core.units import Conversion, conversion, dimensions, is_unit, split_quantity, stated, working_unit
from calib.reliability.fitted_inputs import FittedInput

_NEGLIGIBLE, _TOLERABLE = 1e-30, 1e-3


@dataclass
class Inputs:
    constants: dict[str, float] = field(default_factory=dict)
    random: dict[str, Distribution] = field(default_factory=dict)
    derived: dict[str, Expression] = field(default_factory=dict)
    fitted: dict[str, FittedInput] = field(default_factory=dict)
    mentioned: list[str] = field(default_factory=list)
    held: dict[str, float] = field(default_factory=dict)
    """Constants that are calib's own, and are not shown."""
    units: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    dimensions: dict[str, Counter[str]] = field(default_factory=dict)
    shifted: set[str] = field(default_factory=set)
    """Temperatures given in °C or °F, which were read as absolute ones."""
    percentages: set[str] = field(default_factory=set)
    correlated: set[str] = field(default_factory=set)
    as_written: dict[str, str] = field(default_factory=dict)
    """For those whose value says too little: names, and numbers in a unit that calib does not know."""

    def add(self, name: str, spec: object, declared: Input | None) -> None:
        """An input that is not `declared` takes the working unit of whatever dimension it has."""
        if declared and declared.share_of and _unit_of(spec) == "%":
            share = Input(declared.as_share, lower=declared.lower)
            self.add(share.name, spec, share)
            spec = share.name
        with place(f"inputs: {name}"):
            if declared and declared.choices:
                refuse_unknown("name", [str(spec)], declared.choices)
                self.constants[name], self.as_written[name] = declared.choices.index(str(spec)), str(spec)
                return
            if declared and declared.unit and not is_unit(declared.unit):
                if _unit_of(spec):
                    raise InputError(f"it was fitted in {declared.unit}, which calib cannot convert. Give it in that.")
                self.as_written[name] = f"{(spec := str(spec).removesuffix(declared.unit).strip())} {declared.unit}"
                declared = replace(declared, unit="")
            self.percentages |= {name} if _unit_of(spec) == "%" else set()
            if constant := split_quantity(spec):
                convert = _conversion(constant[1], declared)
                self.constants[name] = convert(constant[0])
                if declared and not _inside(self.constants[name], declared):
                    raise InputError(f"{shown(spec)} is out of range. Give a value {_range(declared)}.")
            elif parts := any_distribution(spec):
                if not (isinstance(spec, str) or parts[1]) and declared and _needs_unit(declared):
                    raise InputError(f'it needs a unit. Give a pair, as in (distribution, "{declared.unit}").')
                convert = _conversion(parts[1], declared)
                self.random[name] = self._kept_in_range(name, parts[0].converted(convert), declared)
            else:
                self.derived[name] = _expression(spec)
                return
            self.units[name] = convert.unit
            self.shifted |= {name} if convert.offset else set()

    def add_fitted(self, name: str, role: str, model: ModelBase, unit: str, declared: Input | None) -> None:
        """`unit` is the working unit of what was fitted."""
        if declared and dimensions(unit) != dimensions(declared.unit):
            raise InputError(
                f"inputs: {name} is in {declared.unit or 'no unit'}, but its fit is of a quantity in "
                f"{unit or 'no unit'}. Name another fit, or give the fitted column its unit."
            )
        bounds = (declared.lower, declared.upper) if declared else (-math.inf, math.inf)
        self.fitted[name], self.units[name] = FittedInput(role, model, f"scatter of {name}", *bounds), unit
        self.random[self.fitted[name].normal] = Distribution("Normal", (0.0, 1.0))

    def _kept_in_range(self, name: str, distribution: Distribution, declared: Input | None) -> Distribution:
        if declared is None or (
            declared.lower <= distribution.support[0] and distribution.support[1] <= declared.upper
        ):
            return distribution
        outside = float(
            distribution.probability_below(declared.lower) + 1 - distribution.probability_below(declared.upper)
        )
        if outside > _TOLERABLE:
            raise InputError(
                f"{outside:.2%} of this distribution is not {_range(declared)}. Cut it, with lower= and upper= or "
                "SciPy's truncate, or use a LogNormal."
            )
        if outside < _NEGLIGIBLE:
            return distribution
        message = f"{name} is cut to values {_range(declared)}, which removes {outside:.1g} of its probability."
        level = graded(False, outside > 1e-12)
        self.findings.append(
            Finding(
                "truncation",
                level,
                message,
                "For probabilities that small, choose a distribution that stays in range.",
                outside,
            )
        )
        return distribution.cut(declared.lower, declared.upper)

    def _behind(self, name: str) -> set[str]:
        """The inputs that it rests on, and itself."""
        names = self.derived[name].names if name in self.derived else ()
        return {name, *([self.fitted[name].normal] if name in self.fitted else ())}.union(*map(self._behind, names))

    def random_behind(self, name: str) -> list[str]:
        return [one for one in self.random if one in self._behind(name)]

    def refuse_shifted_sums(self, expression: Expression, is_temperature: bool = False) -> bool:
        """A rise of 10 °C was read as 283 K, so two such inputs cannot be added. Tells whether the result is one."""

        def apply(operation: str, counts: list[int]) -> int:
            if operation == "add" and sum(counts) > 1:
                raise problem
            return {
                "add": sum(counts),
                "sub": counts[0] - counts[-1],
                "minimum": max(counts),
                "maximum": max(counts),
            }.get(operation, 0)

        problem = InputError(
            f"in {shown(expression.text)}, °C and °F are absolute temperatures. Give a difference of temperature in K."
        )
        count = expression.fold(lambda kind, item: int(kind == "name" and item in self.shifted), apply)
        if is_temperature and count == 0 and len(self.shifted & set(expression.names)) > 1:
            raise problem
        return bool(count == 1)

    def order_derived(self, declared: Mapping[str, Input], aliases: Mapping[str, str]) -> None:
        """Put each expression after those that it uses, and check its dimension where all units are known."""
        uses = {
            name: [aliases.get(used, used) for used in expression.names] for name, expression in self.derived.items()
        }
        graph = {name: [used for used in names if used in self.derived] for name, names in uses.items()}
        try:
            self.derived = {name: self.derived[name] for name in TopologicalSorter(graph).static_order()}
        except CycleError as error:
            raise InputError(
                f"inputs: {listed(error.args[1][1:])} are defined by each other. Give one of them a value."
            ) from None
        known = self.dimensions = {name: dimensions(unit) if unit else Counter() for name, unit in self.units.items()}
        for name, expression in self.derived.items():
            with place(f"inputs: {name}"):
                found = dimension_of(expression, known)
                wanted = declared.get(name)
                if wanted and wanted.share_of and found == Counter() and self._behind(name) & self.percentages:
                    self.derived[name] = parse_expression(f"({expression.text}) * {wanted.share_of}")
                    self.order_derived(declared, aliases)
                    return
                if self.refuse_shifted_sums(expression, bool(wanted and wanted.unit == "K")):
                    self.shifted.add(name)
                if (
                    found is not None
                    and wanted
                    and not wanted.coefficient
                    and is_unit(wanted.unit or "1")
                    and found != dimensions(wanted.unit)
                    and (found or wanted.unit != "cycle")
                ):
                    raise InputError(
                        f"{shown(expression.text)} does not have the dimension of "
                        f"{wanted.unit or 'a pure number'}. Build it from inputs with units."
                    )
            if found is not None:
                known[name] = found


def _unit_of(spec: object) -> str:
    with suppress(InputError):  # which is told where the input is read
        return (split_quantity(spec) or any_distribution(spec) or (None, ""))[1].replace("percent", "%")
    return ""


def _inside(value: float, declared: Input) -> bool:
    return declared.lower <= value <= declared.upper and not (declared.coefficient and value == 0)


def _range(declared: Input) -> str:
    low = "above 0" if 0 < declared.lower < 1e-200 else f"at least {declared.lower:g}"
    ends = ((low, declared.lower), (f"below {declared.upper:g}", declared.upper))
    return " and ".join(words for words, bound in ends if math.isfinite(bound))


def _needs_unit(declared: Input) -> bool:
    return declared.unit not in ("", "cycle") and not declared.coefficient


def _conversion(written: str, declared: Input | None) -> Conversion:
    if declared is None:
        return conversion(written, working_unit(written)) if written else Conversion("")
    return Conversion(declared.unit) if declared.coefficient and not written else stated(written, declared.unit)


def _expression(spec: object) -> Expression:
    try:
        return parse_expression(spec)
    except InputError as error:
        raise InputError(
            f'{error} An input is a number with its unit ("2 mm"), a distribution ("Normal(mean=2, sd=0.1) mm"), '
            "or an expression of other inputs."
        ) from None


type Dimension = Counter[str] | None


def dimension_of(expression: Expression, known: Mapping[str, Counter[str]]) -> Dimension:
    """None where it cannot be told. Adding a bare number to a length is refused, since its unit would be a guess."""

    def leaf(kind: str, item: Any) -> tuple[Dimension, float | None]:
        return (known.get(item), None) if kind == "name" else (Counter() if item else None, item)

    def apply(operation: str, operands: list[tuple[Dimension, Any]]) -> tuple[Dimension, float | None]:
        found = [dimension for dimension, _ in operands[operation == "where" :]]
        if operation in ("add", "sub", "minimum", "maximum", "where", "neg", "pos", "abs", "lt", "le", "gt", "ge"):
            told = [dimension for dimension in found if dimension is not None]
            if any(dimension != told[0] for dimension in told):
                raise InputError(
                    f"{shown(expression.text)} joins values of different dimensions. Make each constant an input "
                    "with its unit."
                )
            return Counter() if len(operation) == 2 else next(iter(told), None), None
        powers = {"mul": (1, 1), "truediv": (1, -1), "sqrt": (0.5,), "pow": (operands[-1][1], 0)}.get(operation)
        if powers is None:
            return Counter(), None
        if None in found or (powers[0] is None and found[0]):
            return None, None
        total: Counter[str] = Counter()
        for dimension, power in zip(found, powers, strict=True):
            total.update({base: exponent * power for base, exponent in (dimension or {}).items()})
        return Counter({base: exponent for base, exponent in total.items() if exponent}), None

    dimension: Dimension = expression.fold(leaf, apply)[0]
    return dimension

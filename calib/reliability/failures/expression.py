"""A limit state of the user's own: an expression, or a vectorised Python function."""

import inspect
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from calib.calibration.models.bias import Bias
from calib.core.errors import InputError, place, shown
from calib.core.expressions import Expression, parse_expression
from calib.core.options import Given, Option
from calib.core.records import Array, Finding, Values, unused
from calib.core.units import dimensions, working_unit
from calib.reliability.failure import FailureModel, Sizes, count_of, of_role
from calib.reliability.inputs import Inputs, dimension_of
from calib.reliability.roles import is_student
from calib.tables.headers import names_a_life

_KINDS = {"cycle": "cycles", "s": "time"}


class ExpressionModel(FailureModel):
    """Failure where g < 0, or when a life runs out. Names are inputs, fitted parameters, t, and a fit's response.

    The name of a fit's response stands for its prediction for one part, with bias and scatter. Its conditions come
    from the inputs of the same names.
    """

    name = "expression"
    options = (
        Option("g", "The margin, negative at failure; it may use t, the entry of `at` in seconds or cycles", "any"),
        Option("life", "In place of g: the life, in seconds or cycles", "any"),
        Option("size", "For inspection: the size of the flaw at the age t, in metres", "any"),
    )
    method = ("life",)
    takes_any_input = True
    cost = 0.1

    def set_up(self, given: Collection[str]) -> None:
        settings = self.settings
        if (settings["g"] is None) == (settings["life"] is None):
            raise InputError('give one of g and life, as in g = "strength - load".')
        self.gives_life = settings["g"] is None
        self.is_open = not callable(body := settings["life" if self.gives_life else "g"])
        with place("life" if self.gives_life else "g"):
            self.body = parse_expression(body) if self.is_open else _Function(body, given)
        if isinstance(self.body, Expression) and self.body.is_condition:
            raise InputError(
                f'{shown(body)} is a condition. Give a number that is negative at failure, as in "strength - load".'
            )
        self.is_timed = "t" in self.body.names and "t" not in given
        with place("size"):
            size = settings["size"]
            self.size = None if size is None else _Function(size, given) if callable(size) else parse_expression(size)
        if self.size and "t" in given:
            raise InputError("inputs: in `size`, t is the age. Give this input another name.")
        self.names = [*self.body.names, *(name for name in (self.size.names if self.size else ()) if name != "t")]
        if self.gives_life or self.is_timed:
            unit = settings["at_unit"] and working_unit(settings["at_unit"])
            if unit not in (None, "", "cycle", "s"):
                raise InputError("at_unit must be a unit of time or of cycles. Correct it.")
            self.life_unit = unit or "cycle"
        self.predicted = {name: role for name in self.names if name not in given for role in self._responders(name)}
        self.factors = {name: role for name in self.names if name not in given and (role := self._validated(name))}

    @classmethod
    def names_in(cls, settings: Given) -> Sequence[str]:
        names: list[str] = []
        for body in (settings[option.name] for option in cls.options if settings[option.name] is not None):
            names += inspect.signature(body).parameters if callable(body) else parse_expression(body).names
        return names

    def check(self, inputs: Inputs) -> Iterator[Finding]:
        mentioned = set(inputs.mentioned) - set(self.names_used()) | set(self.names)
        mentioned |= {name for expression in inputs.derived.values() for name in expression.names}
        if not (isinstance(self.body, _Function) and self.body.takes_all):
            read = {column.name for role in self.predicted.values() for column in self.models[role].conditions}
            for name in inputs.units:
                if name not in mentioned | read and "." not in name:
                    yield unused(name, "the limit state does not mention it")
        for name, role in self.predicted.items():
            if twice := mentioned & {"F_m", "b_m", f"{role}.F_m", f"{role}.b_m"}:
                raise InputError(
                    f"{name} already has its bias and scatter, so {min(twice)} would count them twice. Leave it out."
                )
        known = inputs.dimensions | {"t": dimensions(self.life_unit or "")} if self.is_timed else inputs.dimensions
        has_time = any(
            "[time]" in found and "[mass]" not in found and "[cycle]" not in found
            for found in inputs.dimensions.values()
        )
        if self.life_unit and not self.settings["at_unit"] and has_time:
            raise InputError(
                'some inputs have time in their units, so at_unit is needed. Add it, as in at_unit = "year".'
            )
        yield from self._mixed_lives(known)
        yield from self._unit_of_size(inputs.dimensions | {"t": dimensions(self.life_unit or "")})
        if not isinstance(self.body, Expression) or not any(known.values()):
            return
        inputs.refuse_shifted_sums(self.body)
        try:
            found = dimension_of(self.body, known)
        except InputError:
            # An empirical formula may hide a dimension in a number, so this cannot be refused outright.
            message = (
                f"{shown(self.body.text)} joins values of different dimensions. Its numbers are taken in m, MPa, MN, "
                "K, s and cycles."
            )
            yield Finding("units", "warn", message, "Make each constant that has a dimension an input with its unit.")
        else:
            if (
                self.gives_life
                and found in (dimensions("s"), dimensions("cycle"))
                and found != dimensions(self.life_unit or "")
            ):
                raise InputError("the life is in time and at_unit in cycles, or the reverse. Correct at_unit.")

    def _unit_of_size(self, known: Mapping[str, Counter[str]]) -> Iterator[Finding]:
        if not isinstance(self.size, Expression) or not any(known.get(name) for name in self.size.names if name != "t"):
            return
        with suppress(InputError):
            if dimension_of(self.size, known) in (None, dimensions("m")):
                return
        message = f"{shown(self.size.text)} is not a length. It is taken in m, with t in {self.life_unit}."
        yield Finding("units", "warn", message, "Make each constant that has a dimension an input with its unit.")

    def _mixed_lives(self, known: Mapping[str, Counter[str]]) -> Iterator[Finding]:
        """A fit's life in cycles that meets a time, or the reverse, would be taken at one cycle a second."""
        if not self.life_unit or not isinstance(self.body, Expression):
            return
        for name, role in self.predicted.items():
            unit = self.settings["response_units"][role]
            unit = unit or ("cycle" if names_a_life(self.models[role].response) else "")
            if unit not in ("cycle", "s") or unit == self.life_unit:
                continue
            problem = f"{name} is in {_KINDS[unit]}, but `at` is in {_KINDS[self.life_unit]}."
            remedy = "Set at_unit to its kind, or convert it by a frequency among the inputs."
            if self.body.text.strip() == name and self.settings["at_unit"]:
                raise InputError(f"{problem} {remedy}")
            if self._is_in_life_unit(self.body, {**known, name: dimensions(self.life_unit)}):
                yield Finding("units", "warn", f"{problem} One cycle is taken as one second.", remedy)

    def _is_in_life_unit(self, body: Expression, known: Mapping[str, Counter[str]]) -> bool:
        """Whether the limit state would be sound under these dimensions, and so converts nothing."""
        try:
            return dimension_of(body, known) == dimensions(self.life_unit or "")
        except InputError:
            return False

    def _responders(self, name: str) -> list[str]:
        found = [role for role, model in self.models.items() if name in (model.response, f"{role}.{model.response}")]
        if len(found) > 1:
            raise InputError(
                f"the name '{name}' is ambiguous. Write {' or '.join(f'{role}.{name}' for role in found)}."
            )
        return found

    def _validated(self, name: str) -> str | None:
        """The role whose F_m `name` is. F_m is variability, drawn anew for each part."""
        found = [
            role
            for role, model in self.models.items()
            if name in ("F_m", f"{role}.F_m") and not model.is_measuring_error
        ]
        if len(found) > 1:
            raise InputError(f"the name 'F_m' is ambiguous. Write {' or '.join(f'{role}.F_m' for role in found)}.")
        return found[0] if found else None

    @property
    def has_life(self) -> bool:
        return self.gives_life

    def _conditions(self, role: str) -> list[str]:
        model = self.models[role]
        if named := [column.name for column in model.asked_columns if column.kind == "label" and column.required]:
            raise InputError(f"the fit {role} depends on the name in {named[0]}, which an expression cannot give.")
        return [
            column.name
            for column in model.conditions
            if column.required or column.name in model.settings.get("conditions", ())
        ]

    def names_used(self) -> Sequence[str]:
        conditions = [name for role in self.predicted.values() for name in self._conditions(role)]
        return [
            *self.names,
            *conditions,
            *(f"{role}.{name}" for role in self.factors.values() for name in ("b_m", "s_m")),
            *(f"{role}.nu" for role in self.factors.values() if is_student(self.settings["validated"].get(role))),
        ]

    def provides(self) -> Sequence[str]:
        return [*self.predicted, *self.factors, *(["t"] if self.is_timed else [])]

    def needs(self, role: str) -> Collection[str] | None:
        if isinstance(self.body, _Function) and self.body.takes_all:
            return None
        return (
            [*(parameter.name for parameter in self.models[role].sampled), "b_m"]
            if role in self.predicted.values()
            else []
        )

    def normals(self, scatter: Mapping[str, str]) -> Sequence[str]:
        return [name for role in self.predicted.values() for name in self._noises(role)] + [
            f"F_m of {role}" for role in self.factors.values()
        ]

    def _noises(self, role: str) -> list[str]:
        model = self.models[role]
        count = 1 if getattr(model, "has_specimens", True) is False else model.noises
        return [f"scatter {i + 1} of {role}" for i in range(count)]

    def _value(self, v: Values, body: "Expression | _Function | None" = None) -> Array:
        v = dict(v)
        for name, role in self.factors.items():
            bias, z = self.settings["validated"].get(role, self.models[role]), v[f"F_m of {role}"]
            p = of_role(v, role)
            v[name] = bias.factor(p, z) if isinstance(bias, Bias) else np.exp(p["b_m"] + p["s_m"] * z)
        for name, role in self.predicted.items():
            model, p = self.models[role], of_role(v, role)
            d = model.prepare(
                {
                    column.name: np.broadcast_to(v[column.name], count_of(v))
                    for column in model.conditions
                    if column.name in v
                }
            )
            v[name] = model.outcome(p, d, [v[noise] for noise in self._noises(role)]) * np.exp(p["log_factor"])
        value = np.asarray((body or self.body)(v))
        if value.dtype.kind not in "fiu":
            raise InputError(
                "the limit state must give a number that is negative at failure, not text or true and false."
            )
        return value

    def life(self, v: Values) -> Array:
        return self._value(v)

    def margin(self, v: Values) -> Array:
        return self._value(v)

    def margins(self, v: Values, at: Array) -> Array:
        if not self.is_timed or self.gives_life:
            return super().margins(v, at)
        return np.stack(np.broadcast_arrays(*(self._value({**v, "t": time}) for time in at)), axis=-1).astype(float)

    def followed(self, v: Values, horizon: float, with_sizes: bool) -> tuple[Array, Sizes | None]:
        if with_sizes and not self.size:
            raise InputError('an inspection needs the size of the flaw. Give it in t, as in size = "a0 + rate * t".')
        life = np.maximum(self.life(v), 0.0) if self.gives_life else self._first_failure(v, 1000 * horizon)
        return life, partial(self._size_at, v) if with_sizes else None

    def _size_at(self, v: Values, ages: Array) -> Array:
        return np.array([np.atleast_1d(self._value({**v, "t": row}, self.size)) for row in ages])

    def _first_failure(self, v: Values, last: float) -> Array:
        """The margin is taken to stay negative once it is. It may later have no value, as when a size runs away."""
        low, high = np.full(count_of(v), 1e-15 * last), np.full(count_of(v), last)
        at_start, at_end = (self._value({**v, "t": age}) for age in (low, high))
        for _ in range(32):
            middle = np.sqrt(low * high)
            is_whole = self._value({**v, "t": middle}) >= 0
            low, high = np.where(is_whole, middle, low), np.where(is_whole, high, middle)
        return np.select(
            [np.isnan(at_start), at_start < 0, (at_end >= 0) & (high == last)], [np.nan, 0.0, np.inf], high
        )


class _Function:
    """Arguments are matched by name: `lambda_` for lambda and `before__C` for before.C. `values` gets all."""

    def __init__(self, function: Callable[..., Any], given: Collection[str]) -> None:
        self.function = function
        parameters = inspect.signature(function).parameters.values()
        self.takes_rest = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
        named = [
            p
            for p in parameters
            if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL) and (p.default is p.empty or p.name in given)
        ]
        self.takes_mapping = (
            len(named) == 1 and named[0].name in ("v", "x", "values", "inputs") and named[0].name not in given
        )
        self.arguments = (
            {}
            if self.takes_mapping
            else {
                p.name: p.name.replace("__", ".").replace("lambda_", "lambda", p.name.endswith("lambda_"))
                for p in named
            }
        )
        self.names = list(self.arguments.values())
        self.takes_all = self.takes_rest or self.takes_mapping

    def __call__(self, v: Values) -> Array:
        count = count_of(v)
        # Copies, so that a function that works in place cannot spoil the draws.
        own = {name: np.array(np.broadcast_to(v[name], count)) for name in (v if self.takes_all else self.names)}
        named = {argument: own.pop(name) for argument, name in self.arguments.items()}
        try:
            return self.function(own) if self.takes_mapping else self.function(**named, **own)
        except (TypeError, ValueError) as error:
            if not re.search("truth value of an array|arrays can be converted to Python scalars", str(error)):
                raise
            raise InputError("the function gets arrays. Use NumPy's functions, and np.where in place of if.") from error

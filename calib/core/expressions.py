"""Users' arithmetic, parsed against a list of allowed operations and never given to `eval`."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from calib.core import limits
from calib.core.arrays import NUMPY, Namespace
from calib.core.errors import InputError, shown, unknown
from calib.core.records import Tensor, Values

_UNARY = ("sqrt", "exp", "log", "log10", "log1p", "expm1", "abs", "sign", "floor", "ceil")
_TRIGONOMETRY = ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh")
_ARGUMENTS = dict.fromkeys((*_UNARY, *_TRIGONOMETRY, "given"), 1) | {"where": 3, "minimum": 0, "maximum": 0}
_ALIASES = {"ln": "log", "min": "minimum", "max": "maximum", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow", ast.Mod: "mod"}
_COMPARISONS = {ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.Eq: "eq", ast.NotEq: "ne"}
_OUTSIDE_QUOTES = re.compile(r"""('[^']*'|"[^"]*")|\blambda\b|\^|\s""")
_RESERVED = "lambda__"

type Step = tuple[str, Any]


@dataclass(frozen=True)
class Expression:
    """`steps` are in postfix order: ("value", x), ("name", n) or (operation, number of operands)."""

    text: str
    steps: tuple[Step, ...]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(item for kind, item in self.steps if kind == "name"))

    @property
    def is_condition(self) -> bool:
        return self.steps[-1][0] in (*_COMPARISONS.values(), "and", "or", "not", "given")

    def fold(self, leaf: Callable[[str, Any], Any], apply: Callable[[str, list[Any]], Any]) -> Any:
        stack: list[Any] = []
        for kind, item in self.steps:
            if kind in ("value", "name"):
                stack.append(leaf(kind, item))
            else:
                stack[-item:] = [apply(kind, stack[-item:])]
        return stack[0]

    def __call__(self, values: Values, xp: Namespace = NUMPY) -> Tensor:
        """A condition gives 1 or 0, and NaN where it cannot be decided."""

        def leaf(kind: str, item: Any) -> Tensor:
            if kind == "value":
                return item if isinstance(item, str) else np.float64(item)
            if item not in values:
                raise unknown(f"name in {shown(self.text)}:", item, values)
            return np.asarray(values[item]) if xp is NUMPY else values[item]

        try:
            with np.errstate(all="ignore"):
                return self.fold(leaf, lambda operation, operands: _apply(operation, operands, xp))
        except TypeError:
            raise InputError(
                f"{shown(self.text)} does arithmetic on text. Compare text with == or != and a quoted word."
            ) from None


def parse_expression(text: object) -> Expression:
    if not isinstance(text, str):
        raise InputError(f"{shown(text)} is not an expression. Write it as text, in quotes.")
    limits.within(len(text), limits.EXPRESSION_CHARACTERS, "characters in an expression", "Shorten it.")
    swaps = {"lambda": _RESERVED, "^": "**"}
    source = _OUTSIDE_QUOTES.sub(lambda found: found[1] or swaps.get(found[0], " "), text).strip()
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read the expression {shown(text)}. Check its brackets and operators: write * to multiply "
            "and == to compare, and nest brackets less than 200 deep. A value with a unit must be an input of its own."
        ) from None
    steps: list[Step] = []
    pending: list[tuple[ast.expr | Step, int]] = [(tree, 0)]
    while pending:
        node, depth = pending.pop()
        limits.within(depth, limits.EXPRESSION_DEPTH, "nested operations", "Split the expression into inputs.")
        limits.within(len(steps), limits.EXPRESSION_CHARACTERS, "operations", "Shorten the expression.")
        if isinstance(node, tuple):
            steps.append(node)
            continue
        step, operands = _read(node, text)
        pending += [(step, depth), *((operand, depth + 1) for operand in reversed(operands))]
    return Expression(text, tuple(steps))


def _read(node: ast.expr, text: str) -> tuple[Step, list[ast.expr]]:
    """The step for one node of the syntax tree, and its operands."""
    match node:
        case ast.Constant(value=str() as word):
            return ("value", word), []
        case ast.Constant(value=int() | float() as number) if abs(number) < 1e308:
            return ("value", float(number)), []
        case ast.Name(id="pi"):
            return ("value", math.pi), []
        case ast.Name(id=name):
            return ("name", name.replace(_RESERVED, "lambda")), []
        case ast.Attribute(value=ast.Name(id=role), attr=name) if not name.startswith("_"):
            return ("name", f"{role}.{name}".replace(_RESERVED, "lambda")), []
        case ast.BinOp(op=op) if type(op) in _ARITHMETIC:
            return (_ARITHMETIC[type(op)], 2), [node.left, node.right]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() | ast.Not() as op):
            return ({ast.USub: "neg", ast.UAdd: "pos", ast.Not: "not"}[type(op)], 1), [node.operand]
        case ast.BoolOp(op=op, values=operands):
            return ("and" if isinstance(op, ast.And) else "or", len(operands)), operands
        case ast.Compare(
            ops=[ast.In() | ast.NotIn() as op], comparators=[ast.List(elts=items) | ast.Tuple(elts=items)]
        ):
            test, join = (ast.Eq(), "or") if isinstance(op, ast.In) else (ast.NotEq(), "and")
            if items:
                return (join, len(items)), [ast.Compare(node.left, [test], [item]) for item in items]
        case ast.Compare(ops=[op]) if type(op) in _COMPARISONS:
            return (_COMPARISONS[type(op)], 2), [node.left, node.comparators[0]]
        case ast.Compare(ops=[_, _, *_] as ops, comparators=rights):
            pairs = zip([node.left, *rights], ops, rights, strict=False)
            return ("and", len(ops)), [ast.Compare(left, [op], [right]) for left, op, right in pairs]
        case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
            function = _ALIASES.get(name, name)
            if function not in _ARGUMENTS:
                raise unknown(f"function in {shown(text)}:", name, _ARGUMENTS)
            count = _ARGUMENTS[function]
            if len(operands) != (count or max(len(operands), 2)):
                raise InputError(f"in {shown(text)}, give {name}() {count or 'two or more'} argument(s).")
            return (function, len(operands)), operands
    raise InputError(
        f"{shown(text)} uses something that an expression may not. Use finite numbers, names, + - * / ** %, "
        f"comparisons, and, or, not, in [...], and the functions {', '.join(_ARGUMENTS)}."
    )


def _apply(operation: str, operands: list[Tensor], xp: Namespace) -> Tensor:
    if operation in _COMPARISONS.values():
        return _compare(operation, operands[0], operands[1], xp)
    if xp is NUMPY and any(np.asarray(operand).dtype.kind in "US" for operand in operands):
        if operation == "given":
            return (np.asarray(operands[0]) != "") * 1.0
        raise TypeError
    if operation in ("and", "or"):
        # One operand can settle the matter even where another is undecided.
        settling = 0.0 if operation == "and" else 1.0
        truths = [xp.abs(xp.sign(operand)) for operand in operands]
        settled = reduce(operator.or_, [xp.equal(truth, settling) for truth in truths])
        return xp.where(settled, settling, reduce(xp.minimum, truths))
    if operation == "not":
        return 1.0 - xp.abs(xp.sign(operands[0]))
    if operation == "given":
        return xp.where(xp.isnan(operands[0]), 0.0, 1.0)
    if operation == "where":
        return xp.where(xp.isnan(operands[0]), np.nan, xp.where(xp.equal(operands[0], 0), operands[2], operands[1]))
    if operation in ("minimum", "maximum"):
        return reduce(getattr(xp, operation), operands)
    if operation == "pos":
        return operands[0]
    if operation == "pow" and xp is NUMPY and np.ndim(operands[1]) == 0 and operands[1] in (2, 3, 4):
        return reduce(operator.mul, [operands[0]] * int(operands[1]))  # many times faster than pow
    return getattr(xp if operation in _ARGUMENTS else operator, operation)(*operands)


def _compare(operation: str, left: Tensor, right: Tensor, xp: Namespace) -> Tensor:
    if xp is not NUMPY:
        return xp.where(getattr(xp, "neq" if operation == "ne" else operation)(left, right), 1.0, 0.0)
    sides = [np.asarray(side) for side in (left, right)]
    if any(side.dtype.kind == "U" for side in sides):
        if operation not in ("eq", "ne"):
            raise TypeError
        words = [side if side.dtype.kind == "U" else np.char.mod("%.12g", side) for side in sides]
        return getattr(operator, operation)(*words) * 1.0
    return np.where(np.isnan(left) | np.isnan(right), np.nan, getattr(operator, operation)(left, right))

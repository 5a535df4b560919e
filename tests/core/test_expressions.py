import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calib import InputError
from calib.core.expressions import parse_expression

VALUES = {"x": np.array([1.0, 4.0]), "lambda": 0.5, "before.lambda": 2.0, "steel": np.array(["X52", "X70"])}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x ** lambda + before.lambda", [3, 4]),
        ("-x^2 + 1", [0, -15]),
        ("where(x > 2, minimum(x, 3, 5), ln(x))", [0, 3]),
        ("0 < x <= 1 or steel == 'lambda'", [1, 0]),
        ("steel in ['X70', 'X100'] and not x % 2", [0, 1]),
        ("where(sqrt(x - 2) > 1, 1, -1)", [np.nan, 1]),
        ("x > 2 and sqrt(x - 2) > 1", [0, 1]),
        ("x * 9 ** 9 ** 9 ** 9", [np.inf, np.inf]),
        ("+".join(["x"] * 900), [900, 3600]),
    ],
)
def test_values(text, expected):
    np.testing.assert_array_equal(parse_expression(text)(VALUES), expected)


@pytest.mark.parametrize(
    "text",
    [
        "open('made', 'w')",
        "__import__('os').getcwd()",
        "x.__class__",
        "[x for x in x]",
        "x[0]",
        "lambda: 1",
        "f'{x}'",
        "(y := 1)",
        "steel * 1e9",
        "sqrt(x, x)",
        "(" * 500 + "x" + ")" * 500,
        "-" * 5000 + "x",
        "x+" * 20_000 + "x",
    ],
    ids=lambda text: text[:20],
)
def test_all_else_is_refused(text, tmp_path):
    with pytest.raises(InputError):
        parse_expression(text)(VALUES)
    assert not list(tmp_path.iterdir())


PIECES = [
    "x",
    "steel",
    "'a'",
    "1",
    "1e308",
    "+",
    "-",
    "**",
    "%",
    "(",
    ")",
    ",",
    "sqrt",
    "where",
    "<",
    "==",
    " and ",
    " in ",
    "[",
    "]",
]


@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_is_a_value_or_a_clear_error(text):
    with contextlib.suppress(InputError):
        assert np.shape(parse_expression(text)(VALUES)) in ((), (2,))

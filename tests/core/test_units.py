import contextlib

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calib import InputError
from calib.core.units import STRESS_INTENSITY, conversion, quantity, working_unit

KSI_ROOT_INCH = 1.0988435


@pytest.mark.parametrize(
    ("written", "factor"),
    [
        *((text, 1) for text in ("MPa√m", "MPa m^0.5", "MPa·m^(1/2)", "Mpa.m^0,5", "MPa m1/2", "MN/m^1.5", "MNm^-3/2")),
        *((text, KSI_ROOT_INCH) for text in ("ksi·in^0.5", "ksi√in", "ksi*sqrt(in)", "ksi-in^1/2", "KSI sqrt in")),
        *((text, 1000**-0.5) for text in ("N/mm^1.5", "N/mm3/2", "MPa√mm", "N·mm⁻³ᐟ²")),
    ],
)
def test_stress_intensity_as_engineers_write_it(written, factor):
    assert conversion(written, STRESS_INTENSITY).factor == pytest.approx(factor, rel=1e-7)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("2 µm/cycle", "m/cycle", 2e-6),
        ("2 mm per cycle", "m/cycle", 2e-3),
        ("3 kilocycles", "cycle", 3000),
        ("3 10^3 cycles", "cycle", None),
        ("212 °F", "K", 373.15),
        ("-40 degC", "K", 233.15),
        ("20 C", "K", 293.15),
        ("1 year", "s", 31_557_600),
        ("5 N/mm²", "MPa", 5),
        ("0.01 1/mm^2", "1/m^2", 1e4),
        ("0.01 per mm²", "1/m^2", 1e4),
        ("2 Hz", "Hz", 2),
        ("10 kN", "MN", 0.01),
        ("5 MPa", "m", None),
        ("5", "m", None),
        ("5 mm/h cycle", "m/s", None),
    ],
)
def test_quantities(text, unit, value):
    if value is None:
        with pytest.raises(InputError):
            quantity(text, unit)
    else:
        assert quantity(text, unit)[0] == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("unit", ["inch", "ft", "ksi", "psi", "bar", "lbf", "kip", "kgf", "week", "year", "kcal", "um"])
def test_definitions_agree_with_pints_own(unit):
    standard = pint.UnitRegistry().Quantity(1, unit).to_base_units()
    target = f"{standard.units:~C}"
    assert conversion(unit, target).factor == pytest.approx(standard.magnitude, rel=1e-12)


PIECES = [
    "m",
    "mm",
    "MPa",
    "√",
    "sqrt",
    "(",
    ")",
    "^",
    "99",
    "-",
    "/",
    "*",
    " ",
    "°C",
    "1e9",
    "0",
    "0.5",
    "²",
    "K",
    "10^",
]


@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=10).map("".join))
def test_any_text_is_a_unit_or_a_clear_error(text):
    with contextlib.suppress(InputError):
        assert conversion(text, working_unit(text)).factor > 0

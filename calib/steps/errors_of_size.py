"""From a sizing fit to the error of a rate, or of one reading."""

import math
from typing import cast

from calib.calibration.fit import Fit
from calib.core.errors import InputError, place
from calib.core.inputs import TINY
from calib.core.options import Given, Option, read_options
from calib.core.records import OK
from calib.core.units import conversion, split_quantity
from calib.steps.keys import SIZING

_SIZING = Option(SIZING, "The sizing fit", "any", required=True)


def _one_reading(sizing: object) -> tuple[float, str]:
    if not isinstance(sizing, Fit) or not sizing.definition.is_measuring_error:
        raise InputError("`sizing` must be a fit of the model sizing. Name one.")
    if sizing.status != OK:
        raise InputError("the sizing fit did not converge. Mend it first.")
    return cast(float, sizing.estimates["reading_error"]), sizing.definition.response_unit(sizing.table)


def rate_error(spec: Given) -> float:
    """s_e of a secant rate: √2 σ/Δa, for readings with error σ and a crack increment Δa."""
    with place("s_e"):
        options = read_options(
            (
                _SIZING,
                Option("increment", "The crack increment of one rate, in the readings' unit", "any", required=True),
            ),
            spec,
        )
        error, unit = _one_reading(options[SIZING])
        increment, written = split_quantity(options["increment"]) or (0.0, "")
        if increment <= 0:
            raise InputError("increment must be a positive number.")
        return math.sqrt(2) * error / float(conversion(written, unit)(increment) if written else increment)


def reading_error(spec: Given) -> str:
    with place("reading_error"):
        options = read_options(
            (_SIZING, Option("scale", "The length of one unit of the readings", "number", unit="m", lower=TINY)), spec
        )
        error, unit = _one_reading(options[SIZING])
        if options["scale"] is None and unit in ("", "px"):
            raise InputError(
                'the readings are not lengths. Say how long one of their units is, as in scale = "0.01 mm".'
            )
        return f"{error * options['scale']!r} m" if options["scale"] else f"{error!r} {unit}"

"""Sizes far above real use, past which calib refuses at once."""

from calib.core.errors import InputError

FILE_BYTES = 200_000_000
STUDY_BYTES = 1_000_000
ROWS = 1_000_000
HISTORY_BYTES = 1_000_000_000
HISTORY_POINTS = 20_000_000
COLUMNS = 1_000
CELLS = 50_000_000
EXPRESSION_CHARACTERS = 20_000
EXPRESSION_DEPTH = 1_000
INPUTS = 1_000
PARTS = 200_000
CURVE_POINTS = 200
SAMPLES = 10_000_000_000
DRAWS = 100_000
CHAINS = 32
GROUPS = 100
PREDICTED_VALUES = 12_500_000
STORED_VALUES = 250_000_000


def within(count: float, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{count:,.0f} {what} is past the limit of {limit:,}. {remedy}")

"""The commands that write one table."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from calib.cli import exits
from calib.cli.flags import data_of, keys_of
from calib.cli.terminal import say, show_findings
from calib.core.errors import InputError
from calib.core.records import OK
from calib.core.writing import write_whole
from calib.reporting.exports import csv_text
from calib.steps.counting import count as count_cycles
from calib.steps.reducing import reduce as reduce_records
from calib.steps.remaining import remaining_life
from calib.studies.files import stored_fit
from calib.studies.folder import read_stored
from calib.validation.validation import Used, fit_of


def _write_table(frame: Any, out: str | None, is_from_synthetic: bool = False) -> None:
    if out:
        write_whole(Path(out), csv_text(frame, is_from_synthetic).encode())
    else:
        say(csv_text(frame, is_from_synthetic).rstrip("\n"))


def _stored(path: str, validated: bool) -> Used:
    return read_stored(stored_fit(Path(path), validated))


def _check_csv_target(given: Namespace, *inputs: str) -> None:
    if given.out and Path(given.out).suffix.lower() in (".xlsx", ".xls", ".nc", ".toml"):
        raise InputError(f"--out {given.out}: this command writes CSV. Give a name ending in .csv.")
    if given.out and Path(given.out).resolve() in [Path(file).resolve() for file in inputs]:
        raise InputError(f"--out {given.out} is an input, which would be lost. Choose another file.")


def _with_warnings(frame: Any, out: str | None) -> int:
    _write_table(frame, out)
    if (frame["extrapolated"] == "unknown").any():
        say("Warning: the fit came without its data, so its calibrated range is unknown.", sys.stderr)
    elif frame["extrapolated"].any():
        say(
            f"Warning: {frame['extrapolated'].sum()} of {len(frame)} rows lie outside the calibrated range.", sys.stderr
        )
    if (frame["status"] != OK).any():
        say("Warning: the fit did not converge, so these values cannot be trusted.", sys.stderr)
        return exits.UNCONVERGED
    return exits.DONE


def predict(given: Namespace) -> int:
    _check_csv_target(given, given.conditions, given.run)
    stored = _stored(given.run, not given.no_bias)
    stored = fit_of(stored) if given.no_bias else stored
    return _with_warnings(
        stored.predict(given.conditions, same_specimen=given.same_specimen, **keys_of(given)), given.out
    )


def remaining(given: Namespace) -> int:
    _check_csv_target(given, given.readings, given.run)
    frame = remaining_life(_stored(given.run, True), given.readings, **keys_of(given))
    if not frame["like_population"].all():
        say(
            "Warning: some parts grow unlike any of the fitted specimens (like_population is False). Do not "
            "trust their lives.",
            sys.stderr,
        )
    return _with_warnings(frame, given.out)


def reduce(given: Namespace) -> int:
    _check_csv_target(given, *given.data)
    frame = reduce_records(data_of(given)[0], **keys_of(given))
    _write_table(frame, given.out, frame.attrs["calib"]["synthetic"])
    show_findings(frame.attrs["findings"], sys.stderr)
    return exits.DONE


def count(given: Namespace) -> int:
    _check_csv_target(given, given.history)
    frame = count_cycles(given.history, **{"repeating": given.repeating, **keys_of(given)})
    _write_table(frame, given.out, frame.attrs["calib"]["synthetic"])
    show_findings(frame.attrs["findings"], sys.stderr)
    return exits.DONE

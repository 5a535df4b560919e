"""The commands that make a run. Each writes a study, and hands it to the same runner as `calib run`."""

import json
import re
from argparse import Namespace
from pathlib import Path

from calib.calibration.models import MODELS
from calib.cli import exits
from calib.cli.flags import data_of, keys_of
from calib.cli.printing import show_answer, show_results
from calib.cli.terminal import say
from calib.core.errors import InputError
from calib.core.options import Given
from calib.core.records import OK
from calib.core.workers import Machines
from calib.studies.bundled import locate
from calib.studies.files import REPORT, stored_fit
from calib.studies.study import Study, parse_study, read_study
from calib.studies.unchanged import target_of, unchanged_results


def _finish(study: Study, given: Namespace) -> int:
    folder = target_of(study, given.out)
    results = None if given.fresh else unchanged_results(study, folder, not given.no_report)
    if results is None:
        from calib.studies.runner import execute  # only now, so that a slip in the study is reported at once

        machines = Machines(vars(given).get("threads"), vars(given).get("scheduler"))
        folder, results = execute(study, given.out, not given.no_report, not given.fresh, machines)
    if given.json:
        say(json.dumps(results, indent=1, allow_nan=False))
    else:
        if given.command == "run" and not given.full:
            show_answer(results)
        else:
            show_results(results, given.full)
        say(f"\nRun folder: {folder}")
        if not given.no_report:
            say(f"Report: {folder / REPORT}")
    return exits.DONE if results["status"] == OK else exits.UNCONVERGED


def run_made(name: str, title: str, sections: Given, given: Namespace) -> int:
    import tomli_w

    try:
        text = tomli_w.dumps({"title": title, "seed": given.seed, **sections})
        text.encode()
    except UnicodeEncodeError:
        raise InputError("an argument is not valid text. Rename the file, or set the terminal to UTF-8.") from None
    return _finish(parse_study(text, name, "", Path()), given)


def _name_of(stored: str) -> str:
    """The name of the fit that a path stands for."""
    return re.sub(r"[^\w-]", "_", stored_fit(Path(stored), validated=False).stem)[:50].lstrip("-") or "fit"


def run(given: Namespace) -> int:
    return _finish(read_study(locate(given.study)), given)


def fit(given: Namespace) -> int:
    data, files = data_of(given)
    section = {"model": MODELS[given.model].name, "data": data} | keys_of(given)
    return run_made(
        f"{given.model}-updated" if given.update else given.model,
        f"{given.model} fitted to {files}",
        {"fit": {given.model: section}},
        given,
    )


def import_(given: Namespace) -> int:
    is_netcdf = not given.chains and Path(given.index).suffix.lower() not in (".txt", ".ind")
    section = (
        {"model": MODELS[given.model].name}
        | ({"arviz": given.index} if is_netcdf else {"coda": [given.index, *given.chains]})
        | ({"data": given.data} if given.data else {})
        | keys_of(given)
    )
    return run_made(
        f"{given.model}-imported",
        f"{given.model} imported from {Path(given.index).name}",
        {"fit": {given.model: section}},
        given,
    )


def validate(given: Namespace) -> int:
    name, (data, files) = _name_of(given.run), data_of(given)
    if given.out and Path(given.out).resolve() == Path(given.run).resolve():
        raise InputError("--out is the run that holds the fit, which would be replaced. Choose another folder.")
    return run_made(
        f"{name}-validated",
        f"{name} validated on {files}",
        {"validate": {name: {"fit": given.run, "data": data} | keys_of(given)}},
        given,
    )


def compare(given: Namespace) -> int:
    if given.out and Path(given.out).resolve() in [Path(run).resolve() for run in given.runs]:
        raise InputError("--out is one of the runs compared, which would be replaced. Choose another folder.")
    return run_made(
        "comparison", "Comparison of fits", {"compare": {"fits": {"fits": given.runs} | keys_of(given)}}, given
    )

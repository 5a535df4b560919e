"""What each command does. Those that make a run write a study, and hand it to the same runner as `calib run`."""

import json
import sys
import tomllib
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calib.cli.terminal import say, show_findings
from calib.core.errors import InputError, shown
from calib.core.records import OK, Record, plain

if TYPE_CHECKING:
    from calib.studies.study import Study

AUDIT_FAILED, UNCONVERGED = 1, 3


def _pairs(texts: list[str], flag: str, typed: bool = False) -> Record:
    """With `typed`, a value is read as TOML if it can be, and a dotted key makes a table: holdout.fraction=0.3."""
    found: Record = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not name:
            raise InputError(f"{flag} {shown(text)} lacks a name or its '='. Write {flag} NAME=VALUE.")
        table = found
        *parents, name = name.split(".") if flag == "--set" else [name]
        for parent in parents:
            table = table.setdefault(parent, {})
        if not isinstance(table, dict) or name in table:
            raise InputError(f"{flag} gives {shown(text.partition('=')[0])} twice. Keep one.")
        table[name] = _typed(value) if typed else value
    return found


def _typed(value: str) -> Any:
    try:
        return tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return value


def _keys(given: Namespace) -> Record:
    """The flags as keys of a study's section."""
    flags = vars(given)
    priors = [text if "=" in text else f"set={text}" for text in flags.get("prior", [])]
    keys = {"priors": _pairs(priors, "--prior", True), "nodes": _pairs(flags.get("node", []), "--node")}
    keys |= {
        key: _pairs(flags.get(flag, []), f"--{flag.replace('_', '-')}")
        for key, flag in (("columns", "column"), ("units", "unit"), ("node_units", "node_unit"))
    }
    keys |= {key: flags.get(key) for key in ("where", "sheet", "decimal", "by", "update")}  # type: ignore[misc]
    keys, further = (
        {key: value for key, value in keys.items() if value},
        _pairs(flags.get("set", []), "--set", True),
    )
    if twice := sorted(set(keys) & set(further)):
        raise InputError(f"{twice[0]} is given both by its own flag and by --set. Keep one.")
    return keys | further


def _finish(study: "Study", given: Namespace) -> int:
    from calib.cli.printing import show_results
    from calib.studies.runner import execute

    run = execute(
        study,
        given.out,
        not given.no_report,
        not given.fresh,
        (vars(given).get("threads"), vars(given).get("scheduler")),
    )
    if given.json:
        say(json.dumps(run.results, indent=1, allow_nan=False))
    else:
        show_results(run.results)
        say(f"\nRun folder: {run.path}" + f"\nReport: {run.path / 'report.html'}" * (not given.no_report))
    return 0 if run.status == OK else UNCONVERGED


def _made(name: str, title: str, sections: Record, given: Namespace) -> int:
    import tomli_w

    from calib.studies.study import parse_study

    try:
        text = tomli_w.dumps({"title": title, "seed": given.seed, **sections})
        text.encode()
    except UnicodeEncodeError:
        raise InputError("an argument is not valid text. Rename the file, or set the terminal to UTF-8.") from None
    return _finish(parse_study(text, name, "", Path()), given)


def _name_of(stored: str) -> str:
    """The name of the fit that a path stands for."""
    import re

    from calib.studies.files import stored_fit

    return re.sub(r"[^\w-]", "_", stored_fit(Path(stored), validated=False).stem)[:50].lstrip("-") or "fit"


def run(given: Namespace) -> int:
    from calib.studies.study import locate, read_study

    return _finish(read_study(locate(given.study)), given)


def fit(given: Namespace) -> int:
    from calib.calibration.models import MODELS

    section = {"model": MODELS[given.model].name, "data": given.data} | _keys(given)
    return _made(
        given.model + "-updated" * bool(given.update),
        f"{given.model} fitted to {Path(given.data).name}",
        {"fit": {given.model: section}},
        given,
    )


def import_(given: Namespace) -> int:
    from calib.calibration.models import MODELS

    section = (
        {"model": MODELS[given.model].name, "coda": [given.index, *given.chains]}
        | ({"data": given.data} if given.data else {})
        | _keys(given)
    )
    return _made(
        f"{given.model}-imported",
        f"{given.model} imported from {Path(given.index).name}",
        {"fit": {given.model: section}},
        given,
    )


def validate(given: Namespace) -> int:
    name = _name_of(given.run)
    if given.out and Path(given.out).resolve() == Path(given.run).resolve():
        raise InputError("--out is the run that holds the fit, which would be replaced. Choose another folder.")
    return _made(
        f"{name}-validated",
        f"{name} validated on {Path(given.data).name}",
        {"validate": {name: {"fit": given.run, "data": given.data} | _keys(given)}},
        given,
    )


def compare(given: Namespace) -> int:
    if given.out and Path(given.out).resolve() in [Path(run).resolve() for run in given.runs]:
        raise InputError("--out is one of the runs compared, which would be replaced. Choose another folder.")
    return _made("comparison", "Comparison of fits", {"compare": {"fits": {"fits": given.runs} | _keys(given)}}, given)


def plan(given: Namespace) -> int:
    from calib.core.options import among
    from calib.steps.planning import PLANNING, model_for_planning
    from calib.tables.options import READING

    keys, title = _keys(given), f"Test planning for {Path(given.data).name}"
    if Path(given.data).is_dir() or given.data.endswith(".nc"):
        return _made("plan", title, {"plan": {"lives": {"fit": given.data} | keys}}, given)
    own = among(keys, PLANNING)
    lives = {"model": model_for_planning(given.data, among(keys, READING)), "data": given.data} | {
        key: keys[key] for key in keys if key not in own
    }
    return _made("plan", title, {"fit": {"lives": lives}, "plan": {"lives": own}}, given)


def _write_table(frame: Any, out: str | None, heading: str = "") -> None:
    from calib.core.writing import write_whole
    from calib.reporting.exports import csv_text

    if out:
        write_whole(Path(out), (heading + csv_text(frame)).encode())
    else:
        say((heading + csv_text(frame)).rstrip("\n"))


def _stored(path: str, validated: bool) -> Any:
    from calib.studies.files import stored_fit
    from calib.studies.run import load

    return load(stored_fit(Path(path), validated))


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
            f"Warning: {frame['extrapolated'].sum()} of {len(frame)} rows lie outside the calibrated range.",
            sys.stderr,
        )
    if (frame["status"] != OK).any():
        say("Warning: the fit did not converge, so these values cannot be trusted.", sys.stderr)
        return UNCONVERGED
    return 0


def predict(given: Namespace) -> int:
    _check_csv_target(given, given.conditions, given.run)
    stored = _stored(given.run, not given.no_bias)
    stored = getattr(stored, "fit", stored) if given.no_bias else stored
    return _with_warnings(
        stored.predict(given.conditions, same_specimen=given.same_specimen, **_keys(given)), given.out
    )


def remaining(given: Namespace) -> int:
    from calib.steps.planning import remaining_life

    _check_csv_target(given, given.readings, given.run)
    frame = remaining_life(_stored(given.run, True), given.readings, **_keys(given))
    if not frame["like_population"].all():
        say(
            "Warning: some parts grow unlike any of the fitted specimens (like_population is False). Do not "
            "trust their lives.",
            sys.stderr,
        )
    return _with_warnings(frame, given.out)


def reduce(given: Namespace) -> int:
    from calib.steps.reducing import reduce as reduced

    _check_csv_target(given, given.data)
    frame = reduced(given.data, **_keys(given))
    _write_table(frame, given.out, "# From synthetic data\n" * frame.attrs["calib"]["synthetic"])
    show_findings(frame.attrs["findings"], sys.stderr)
    return 0


def report(given: Namespace) -> int:
    from calib.studies.run import Run

    say(str(Run(given.run).report()))
    return 0


def export(given: Namespace) -> int:
    from calib.studies.run import Run

    say("\n".join(map(str, Run(given.run).export(given.to, given.out))))
    return 0


def audit(given: Namespace) -> int:
    from calib.studies.run import Run

    stored = Run(given.run)
    findings = stored.audit(rerun=given.rerun)
    counts = {level: sum(finding.level == level for finding in findings) for level in ("pass", "warn", "fail")}
    if given.json:
        say(json.dumps(plain(stored.results | {"findings": findings}), indent=1, allow_nan=False))
    else:
        show_findings(sorted(findings, key=lambda finding: list(counts).index(finding.level)))
        verdict = (
            "Do not sign this run."
            if counts["fail"]
            else "Read the warnings before signing."
            if counts["warn"]
            else "Nothing stands against signing."
        )
        say(
            f"\n{', '.join(f'{count} {level}' for level, count in counts.items())}. {verdict}"
            + " The data are synthetic." * bool(stored.results.get("synthetic"))
        )
    return AUDIT_FAILED if counts["fail"] else 0


def models(given: Namespace) -> int:
    from calib.cli.catalogue import describe, show_catalogue

    describe(given.name) if given.name else show_catalogue()
    return 0


def new(given: Namespace) -> int:
    from calib.studies.copying import copy_study

    say(f"Edit it, then: calib run {copy_study(given.study, Path(given.dir))}")
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    command.__name__.rstrip("_"): command
    for command in (
        run,
        fit,
        validate,
        predict,
        compare,
        report,
        audit,
        export,
        import_,
        reduce,
        plan,
        remaining,
        models,
        new,
    )
}

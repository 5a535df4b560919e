"""Run a study's steps in order, and write its run folder."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from calib.core.doors import through
from calib.core.errors import place
from calib.core.results import Results
from calib.core.workers import Machines
from calib.studies.ahead import working_ahead
from calib.studies.files import AUDIT, RESULTS, STUDY, InputFiles, write_json
from calib.studies.fits import USES, Fits
from calib.studies.folder import RunFolder
from calib.studies.ledger import Ledger
from calib.studies.results import Outcomes
from calib.studies.sections import Sections
from calib.studies.staging import staged
from calib.studies.study import OwnKeys, Section, Study
from calib.studies.unchanged import target_of, whole_key


def execute(
    study: Study, out: str | os.PathLike[str] | None, report: bool, reuse: bool, machines: Machines
) -> tuple[Path, Results]:
    """The run folder, and the results that were written there."""
    target = target_of(study, out)
    with (
        staged(target) as (folder, earlier),
        through("study" if study.source else "command"),
        working_ahead(study, folder, report, machines) as ahead,
    ):
        files, done = InputFiles(study.folder, folder), Outcomes()
        ledger = Ledger(folder, earlier if reuse else [], files.copies, ahead.draw)
        (folder / STUDY).write_text(study.text, encoding="utf-8", newline="")
        fits = Fits(study, files, ledger, done)
        _run_sections(study, fits, done, machines)
        results = done.results(study)
        write_json(folder / RESULTS, results)
        write_json(folder / AUDIT, {"findings": done.findings()})
        if ledger.is_repeatable:
            ledger.manifest["key"] = whole_key(study)
        ledger.seal([STUDY, RESULTS, AUDIT, *(copy["copy"] for copy in files.copies.values())])
        if report:
            ledger.report(partial(RunFolder(folder).first_report, fits.opened, ahead.last_figures()))
    return target, results


def _run_sections(study: Study, fits: Fits, done: Outcomes, machines: Machines) -> None:
    sections = Sections(study, fits, done, machines)

    def each(run: Callable[[Section], None], of_kind: list[Section]) -> None:
        for section in of_kind:
            with place(study.where(section)):
                run(section)

    each(sections.reduce, study.of_kind("reduce"))
    # A fit that uses others waits for them and for their validations.
    later = [section for section in study.of_kind("fit") if USES in section.keys]
    waiting = [one for one in study.of_kind("validate") if any(_is_of(one, section) for section in later)]
    fits.run([section for section in study.of_kind("fit") if section not in later])
    each(
        sections.validate, [*(one for one in study.of_kind("validate") if one not in waiting), *_unjudged(study, fits)]
    )
    fits.run(later)
    each(sections.validate, [*waiting, *(one for one in _unjudged(study, fits) if one.name not in done.validations)])
    each(sections.compare, study.of_kind("compare"))
    each(sections.plan, study.of_kind("plan"))
    each(sections.reliability, study.of_kind("reliability"))


def _is_of(validation: Section, fit: Section) -> bool:
    target = validation.own.fit or validation.name
    return target == fit.name or bool(fit.own.by and target.startswith(f"{fit.name}-"))


def _unjudged(study: Study, fits: Fits) -> Iterator[Section]:
    """Rows that are held out get judged even if the study says no more about them."""
    named = {section.own.fit or section.name for section in study.of_kind("validate")}
    for group, names in fits.members.items():
        for name in names:
            if name in fits.held and group not in named and name not in named:
                yield Section("validate", name, OwnKeys(), {})

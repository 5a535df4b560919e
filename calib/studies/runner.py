"""Run a study's steps in order, and write its run folder."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from calib.core.errors import InputError, place, refuse_unknown
from calib.core.options import among
from calib.core.records import OK, UNCONVERGED, Finding, Record
from calib.core.workers import workers
from calib.reliability.failures import FAILURES
from calib.reporting.exports import csv_text
from calib.steps.planning import plan
from calib.steps.propagating import propagate_named
from calib.steps.reducing import reduced
from calib.steps.validating import plain_fit, validate
from calib.studies.files import AUDIT, RESULTS, STUDY, InputFiles, write_json
from calib.studies.fits import Fits, Found
from calib.studies.ledger import Ledger, Outcome
from calib.studies.results import assembled
from calib.studies.staging import staged
from calib.studies.study import Section, Study, locate, read_study, step_options
from calib.tables.frames import table_frame
from calib.tables.options import READING
from calib.validation.comparison import rank

if TYPE_CHECKING:
    from calib.studies.run import Run


def run(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    report: bool = True,
    reuse: bool = True,
    threads: int | None = None,
    scheduler: str | None = None,
) -> "Run":
    """Run a study file, or a bundled study by name, into `out` (by default reports/NAME)."""
    return execute(read_study(locate(Path(study))), out, report, reuse, (threads, scheduler))


def execute(
    study: Study,
    out: str | os.PathLike[str] | None,
    report: bool,
    reuse: bool,
    where: tuple[int | None, str | None],
) -> "Run":
    from calib.studies.run import Run

    target = Path(out or Path("reports") / study.name)
    with staged(target) as (folder, earlier):
        files = InputFiles(study.folder, folder)
        ledger = Ledger(folder, earlier if reuse else [], files.copies)
        (folder / STUDY).write_text(study.text, encoding="utf-8", newline="")
        steps = _Steps(study, files, ledger, Fits(study, files, ledger), where).run()
        results, findings = assembled(study, steps.done, steps.fits.members, steps.validated)
        write_json(folder / RESULTS, results)
        write_json(folder / AUDIT, {"findings": findings})
        ledger.seal([STUDY, RESULTS, AUDIT, *(copy["copy"] for copy in files.copies.values())])
        if report:
            Run(folder).report()
    return Run(target, results)


@dataclass
class _Steps:
    study: Study
    files: InputFiles
    ledger: Ledger
    fits: Fits
    where: tuple[int | None, str | None]

    def __post_init__(self) -> None:
        self.seed: int = self.study.top["seed"]
        self.done: dict[str, dict[str, Record]] = {
            kind: {} for kind in ("reduce", "validate", "compare", "plan", "reliability")
        }
        self.done["fit"] = self.fits.records
        self.validated: set[str] = set()

    def run(self) -> "_Steps":
        self._each("reduce")
        self.fits.run()
        for kind in ("validate", "compare", "plan", "reliability"):
            self._each(kind)
        return self

    def _each(self, kind: str) -> None:
        sections = self.study.of_kind(kind)
        if kind == "validate":
            # Rows that are held out get judged even if the study says no more about them.
            named = {section.own["fit"] or section.name for section in sections}
            unjudged = [
                name
                for group, names in self.fits.members.items()
                for name in names
                if name in self.fits.held and not {group, name} & named
            ]
            sections += [Section(kind, name, {"fit": None, "data": None}, {}) for name in unjudged]
        for section in sections:
            with place(self.study.where(section)):
                getattr(self, f"_{kind}")(section)

    def _step(self, section: Section, name: str, depends_on: list[object], compute: "partial[Outcome]") -> None:
        key = (
            None
            if None in depends_on
            else (name, section.own, section.keys, self.seed, self.study.top["synthetic"], depends_on)
        )
        self.done[section.kind][name] = self.ledger.step(section.kind, name, key, compute)

    def _with_files(self, section: Section) -> tuple[Record, list[object]]:
        """The keys with each file's name replaced by its copy, and those files' hashes."""
        options = [option for option in step_options(section.kind, section.own.get("model")) if option.is_file]
        found = {
            key: self.fits.data(value)
            for key, value in among(section.keys, options).items()
            if value not in ("exact", "none")
        }
        return section.keys | {key: path for key, (path, _) in found.items()}, [
            content for _, content in found.values()
        ]

    def _reduce(self, section: Section) -> None:
        (path, content), (keys, contents), file = (
            self.fits.data(section.own["data"]),
            self._with_files(section),
            f"reduced/{section.name}.csv",
        )

        def compute() -> Outcome:
            table = reduced(path, keys)
            (self.ledger.folder / "reduced").mkdir(exist_ok=True)
            (self.ledger.folder / file).write_text(
                "# From synthetic data\n" * table.synthetic + csv_text(table_frame(table)), encoding="utf-8"
            )
            record = {
                "data": table.source,
                "synthetic": table.synthetic,
                "rows": table.rows,
                "file": file,
                "columns": table.read_as,
            }
            return Outcome(record | {"flagged": int((table["flag"] != "ok").sum())}, table.findings, files=[file])

        self._step(section, section.name, [content, *contents], partial(compute))

    def _validate(self, section: Section) -> None:
        target = section.own["fit"] or section.name
        keys, sizing_keys = self.fits.with_sizing(section.keys)
        members = self.fits.members.get(target, [target])
        if len(members) > 1 and section.own["data"] is not None:
            raise InputError(
                f"{target} is fitted by group. Validate each of its fits in a section of its own, or use `holdout`."
            )
        for member in members:
            found, name = self.fits.find(member), section.name + member.removeprefix(target)
            if section.own["data"] is not None:
                data, content = self.fits.data(section.own["data"])
            elif member in self.fits.held:
                refuse_unknown("key for held-out rows, which are read with the fit's:", among(keys, READING), [])
                data, content = self.fits.held[member], "held out"
            else:
                raise InputError(f"{member} has no held-out rows. Give it a `holdout`, or give `data` here.")
            self._step(
                section,
                name,
                [found.key, content, *sizing_keys],
                partial(self._validation, name, found, data, keys),
            )
            self.validated.add(member)

    def _validation(self, name: str, found: Found, data: object, keys: Record) -> Outcome:
        checked = validate(plain_fit(self.fits.open(found)), data, seed=self.seed, **keys)
        return Outcome(
            {"fit": found.name, "model": checked.fit.model} | checked.record(),
            [*self.fits.audit_if_stored(found, whole=False), *checked.findings],
            files=self.fits.keep(f"validations/{name}.nc", checked),
        )

    def _compare(self, section: Section) -> None:
        names = [str(name) for name in section.own["fits"]]
        if len(set(names)) < 2:
            raise InputError("there is nothing to compare. Name two or more different fits.")
        candidates: Record = {}
        depends_on: list[object] = []
        for name in names:
            try:
                found = [self.fits.find(member) for member in self.fits.members.get(name, [name])]
                candidates[name] = [plain_fit(self.fits.open(fit)) for fit in found]
                depends_on += [fit.key for fit in found]
            except InputError as error:
                if "unknown fit" in str(error):
                    raise
                candidates[name] = error
                depends_on.append(None)
        if all(isinstance(candidate, InputError) for candidate in candidates.values()):
            raise candidates[names[0]]

        def compute() -> Outcome:
            with workers(1, self.where[1]) as pool:
                ranking = rank(candidates, section.own["by"], pool)
            findings = [
                Finding(
                    "comparison",
                    "warn",
                    f"{row['fit']} is not ranked. {row['reason']}",
                    "Mend it, and compare again.",
                )
                for row in ranking
                if row["status"] != OK
            ]
            shaky = [row["fit"] for row in ranking if row.get("high_pareto_k")]
            findings += [
                Finding(
                    "comparison",
                    "warn",
                    f"PSIS-LOO is rough for {', '.join(shaky)}, where single rows steer the fit.",
                    "Go by the cross-validation.",
                )
            ] * bool(shaky)
            synthetic = any(
                fit.table.synthetic for fits in candidates.values() if isinstance(fits, list) for fit in fits
            )
            return Outcome(
                {
                    "status": UNCONVERGED if any(row["status"] == UNCONVERGED for row in ranking) else OK,
                    "synthetic": synthetic,
                    "ranking": ranking,
                },
                findings,
            )

        self._step(section, section.name, depends_on, partial(compute))

    def _plan(self, section: Section) -> None:
        found = self.fits.find(section.own["fit"] or section.name)
        self._step(
            section,
            section.name,
            [found.key],
            partial(lambda: Outcome(plan(plain_fit(self.fits.open(found)), seed=self.seed, **section.keys))),
        )

    def _reliability(self, section: Section) -> None:
        uses, model, (keys, contents) = section.own["uses"], section.own["model"], self._with_files(section)
        by_role = isinstance(uses, Mapping)
        written = (
            uses
            if by_role
            else {Path(str(name)).stem.replace("-", "_"): name for name in (uses if isinstance(uses, list) else [uses])}
        )
        found = {role: self.fits.find(name, validated=True) for role, name in written.items()}
        if len({fit.file for fit in found.values()}) < (len(uses) if isinstance(uses, Mapping | list) else 1):
            raise InputError(
                'uses: two entries are one fit, or have one name. Give each fit once, by role: uses = { ROLE = "FIT" }.'
            )

        def compute() -> Outcome:
            risk = propagate_named(
                model,
                {role: self.fits.open(fit) for role, fit in found.items()},
                by_role,
                keys,
                self.seed,
                self.where,
            )
            files = [f"failed/{section.name}.csv"] * bool(risk.failed)
            for file in files:
                (self.ledger.folder / "failed").mkdir(exist_ok=True)
                (self.ledger.folder / file).write_text(csv_text(risk.failed_samples()), encoding="utf-8")
            stored = [finding for fit in found.values() for finding in self.fits.audit_if_stored(fit, whole=True)]
            return Outcome(
                {"uses": {role: fit.name for role, fit in found.items()}} | risk.results,
                [*risk.findings, *(finding for finding in stored if finding.level == "pass")],  # the risk has the rest
                risk.exhibits,
                files,
            )

        self._step(
            section,
            section.name,
            [*(fit.key for fit in found.values()), *contents, FAILURES.is_built_in(model) or None],
            partial(compute),
        )

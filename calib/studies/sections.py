"""The steps of each kind of section but fits: what each depends on, and how it is worked out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from calib.core.errors import InputError, refuse_unknown
from calib.core.options import Given, among
from calib.core.records import status_of
from calib.core.results import ComparisonRecord, PlanRecord, ReductionRecord, RiskRecord, ValidationRecord
from calib.core.units import split_quantity
from calib.core.workers import Machines, workers
from calib.reliability.failures import FAILURES
from calib.reliability.settings import Propagation
from calib.reporting.exports import csv_text
from calib.reporting.sheets import part_rows
from calib.steps.keys import SIZING
from calib.steps.planning import plan
from calib.steps.propagating import propagate_named
from calib.steps.reducing import reduced
from calib.steps.validating import validate
from calib.studies.fits import Fits, Found, UnknownFit
from calib.studies.ledger import Outcome
from calib.studies.results import Outcomes
from calib.studies.study import Section, Study
from calib.tables.frames import table_frame
from calib.tables.options import Reading
from calib.tables.table import Source, Table
from calib.validation.comparison import Candidate, rank, ranking_findings
from calib.validation.validation import fit_of


@dataclass(frozen=True)
class Sections:
    """Each method runs one section, or reuses its steps, and adds their outcomes to `done`."""

    study: Study
    fits: Fits
    done: Outcomes
    machines: Machines

    def reduce(self, section: Section) -> None:
        path, content = self.fits.data(section.own.data)
        keys, contents = self.fits.with_files(section)

        def compute() -> Outcome[ReductionRecord]:
            table, file = reduced(path, keys), f"reduced/{section.name}.csv"
            self._write(file, csv_text(table_frame(table), table.synthetic))
            record: ReductionRecord = {
                "data": table.source,
                "synthetic": table.synthetic,
                "rows": table.rows,
                "file": file,
                "columns": list(table.read_as),
                "how_read": table.how_read,
                "flagged": int((table["flag"] != "ok").sum()),
            }
            return Outcome(record, table.findings, files=[file])

        self.done.reductions[section.name] = self._step(section, section.name, [content, *contents], compute)

    def validate(self, section: Section) -> None:
        target = section.own.fit or section.name
        keys, sizing_keys = self.fits.with_sizing(section.keys)
        members = self.fits.members.get(target, [target])
        if len(members) > 1 and section.own.data is not None:
            raise InputError(
                f"{target} is fitted by group. Validate each of its fits in a section of its own, or use `holdout`."
            )
        for member in members:
            found, name = self.fits.find(member), section.name + member.removeprefix(target)
            data, content = self._held_out(section, member)
            compute = partial(self._validation, name, found, data, keys)
            self.done.validations[name] = self._step(section, name, [found.key, content, *sizing_keys], compute)
            self.done.validated.add(member)

    def _held_out(self, section: Section, member: str) -> tuple[Source | Table, str]:
        if section.own.data is not None:
            return self.fits.data(section.own.data)
        if member not in self.fits.held:
            raise InputError(f"{member} has no held-out rows. Give it a `holdout`, or give `data` here.")
        refuse_unknown(
            "key for held-out rows, which are read with the fit's:", among(section.keys, Reading.options()), []
        )
        return self.fits.held[member], "held out"

    def _validation(self, name: str, found: Found, data: Source | Table, keys: Given) -> Outcome[ValidationRecord]:
        checked = validate(self.fits.open(found), data, seed=self.study.top.seed, **keys)
        findings = [*self.fits.audit_if_stored(found, whole=False), *checked.findings]
        return Outcome(checked.record(found.name), findings, files=self.fits.keep(f"validations/{name}.nc", checked))

    def compare(self, section: Section) -> None:
        candidates, depends_on = self._candidates([str(name) for name in section.own.fits])

        def compute() -> Outcome[ComparisonRecord]:
            with workers(1, self.machines.scheduler) as pool:
                ranking = rank(candidates, section.own.by, pool)
            usable = [fit for fits in candidates.values() if not isinstance(fits, InputError) for fit in fits]
            record: ComparisonRecord = {
                "status": status_of(fit.status for fit in usable),
                "synthetic": any(fit.table.synthetic for fit in usable),
                "ranking": ranking,
            }
            return Outcome(record, list(ranking_findings(ranking)))

        self.done.comparisons[section.name] = self._step(section, section.name, depends_on, compute)

    def _candidates(self, names: list[str]) -> tuple[dict[str, Candidate | InputError], list[str | None]]:
        """One that cannot be opened stands as its error, so that the others can still be ranked."""
        if len(set(names)) < 2:
            raise InputError("there is nothing to compare. Name two or more different fits.")
        candidates: dict[str, Candidate | InputError] = {}
        depends_on: list[str | None] = []
        for name in names:
            try:
                found = [self.fits.find(member) for member in self.fits.members.get(name, [name])]
                candidates[name] = [fit_of(self.fits.open(fit)) for fit in found]
                depends_on += [fit.key for fit in found]
            except UnknownFit:
                raise
            except InputError as error:
                candidates[name] = error
                depends_on.append(None)
        errors = [candidate for candidate in candidates.values() if isinstance(candidate, InputError)]
        if len(errors) == len(candidates):
            raise errors[0]
        return candidates, depends_on

    def plan(self, section: Section) -> None:
        found = self.fits.find(section.own.fit or section.name)
        keys, contents = self.fits.with_files(section)

        def compute() -> Outcome[PlanRecord]:
            return Outcome(plan(self.fits.open(found), seed=self.study.top.seed, **keys))

        self.done.plans[section.name] = self._step(section, section.name, [found.key, *contents], compute)

    def reliability(self, section: Section) -> None:
        keys, contents = self.fits.with_files(section)
        found, by_role = self.fits.uses(section.own.uses), isinstance(section.own.uses, Mapping)
        inputs = Propagation.read(among(keys, Propagation.options())).inputs
        drawn = {
            name: self.fits.find(spec["fit"], validated=True)
            for name, spec in inputs.items()
            if isinstance(spec, Mapping) and set(spec) == {"fit"}
        }
        keys, of_sizing = self._with_sizing_in_seen(keys)
        every = found | {name: fit for name, fit in drawn.items() if fit not in found.values()}

        def compute() -> Outcome[RiskRecord]:
            import pandas as pd

            uses = {role: self.fits.open(fit) for role, fit in found.items()}
            opened = {**keys, "inputs": {**inputs, **{name: self.fits.open(fit) for name, fit in drawn.items()}}}
            risk = propagate_named(section.own.model, uses, by_role, opened, self.study.top.seed, self.machines)
            files = [self._write(f"failed/{section.name}.csv", csv_text(risk.failed_samples()))] if risk.failed else []
            if rows := part_rows(risk.results):
                files.append(
                    self._write(f"parts/{section.name}.csv", csv_text(pd.DataFrame(rows), risk.results["synthetic"]))
                )
            stored = [finding for fit in every.values() for finding in self.fits.audit_if_stored(fit, whole=True)]
            passed = [finding for finding in stored if finding.level == "pass"]  # the risk carries the rest
            record: RiskRecord = {"uses": {role: fit.name for role, fit in every.items()}, **risk.results}
            corrected = [id(risk.used.get(role)) for role in risk.results["bias_corrected"]]
            record["corrected_by"] = [fit.name for fit in every.values() if id(self.fits.open(fit)) in corrected]
            return Outcome(record, [*risk.findings, *passed], risk.shown, files)

        code = "built in" if FAILURES.is_built_in(section.own.model) else None
        depends_on = [*(fit.key for fit in every.values()), *contents, *of_sizing, code]
        self.done.reliability[section.name] = self._step(section, section.name, depends_on, compute)

    def _with_sizing_in_seen(self, keys: Given) -> tuple[Given, list[str | None]]:
        """An `error` that is no length names a sizing fit, alone or under "sizing"."""
        seen, depends_on = [], []
        for entry in Propagation.read(among(keys, Propagation.options())).seen or ():
            error = entry.get("error") if isinstance(entry, Mapping) else None
            spec = {SIZING: error} if isinstance(error, str) and not split_quantity(error) else error
            if isinstance(entry, Mapping) and isinstance(spec, Mapping) and SIZING in spec:
                found = self.fits.find(spec[SIZING])
                entry = {**entry, "error": {**spec, SIZING: fit_of(self.fits.open(found))}}
                depends_on.append(found.key)
            seen.append(entry)
        return {**keys, "seen": seen} if seen else keys, depends_on

    def _step[R](
        self, section: Section, name: str, depends_on: Sequence[object], compute: Callable[[], Outcome[R]]
    ) -> Outcome[R]:
        """None in `depends_on` stands for what no hash can vouch for, such as a user's code, and forbids reuse."""
        key = None if None in depends_on or section.has_users_geometry else self.study.key_of(section, name, depends_on)
        return self.fits.ledger.step(section.kind, name, key, compute)

    def _write(self, file: str, text: str) -> str:
        path = self.fits.ledger.folder / file
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return file

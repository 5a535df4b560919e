"""The fits of a study: their tables, their sampling or reuse, and the lookup of a fit by name or path."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from calib.calibration.calibrate import shaped
from calib.calibration.fit import Fit
from calib.calibration.models import MODELS
from calib.core import limits
from calib.core.cache import file_sha256
from calib.core.errors import InputError, listed, place, unknown
from calib.core.options import Given, among
from calib.core.records import Finding
from calib.core.results import FitRecord
from calib.reliability.failures import FAILURES
from calib.steps.fitting import Request, update
from calib.steps.importing import import_arviz, import_coda
from calib.steps.keys import SIZING, errors_of_size
from calib.studies.files import InputFiles
from calib.studies.ledger import Ledger, Outcome
from calib.studies.results import Outcomes
from calib.studies.study import Section, Study, step_options
from calib.tables.table import Table
from calib.validation.audit import audit_fit, unvalidated
from calib.validation.splits import grouping_column, split_table
from calib.validation.validation import Validation, fit_of, from_bytes

USES = "uses"
"""The key under which a fit rests on other fits."""


class UnknownFit(InputError):
    """A name that is no fit of the study, nor a path: a slip in the study, and no fault of a candidate."""


@dataclass(frozen=True)
class Found:
    """A fit that a section names. `key` changes whenever it does, and is None if it must never be reused."""

    name: str
    file: str
    key: str | None


class Fits:
    def __init__(self, study: Study, files: InputFiles, ledger: Ledger, done: Outcomes) -> None:
        self.study, self.files, self.ledger = study, files, ledger
        self.members = done.groups
        """The fits that each section made: one, or one for each value of `by`."""
        self.held: dict[str, Table] = {}
        self.records = done.fits
        self.opened: dict[str, Fit | Validation] = {}
        self._unrepeatable: set[str] = set()

    def open(self, found: Found) -> Fit | Validation:
        if found.file not in self.opened:
            self.opened[found.file] = from_bytes((self.ledger.folder / found.file).read_bytes(), found.name)
        return self.opened[found.file]

    def keep(self, file: str, result: Fit | Validation) -> list[str]:
        result.save(self.ledger.folder / file)
        self.opened[file] = result
        return [file]

    def find(self, name: object, validated: bool = False) -> Found:
        """A fit of this study, with its validation if it has one and that is wanted; or else a stored fit."""
        name = str(name)
        if validated and self.ledger.has("validate", name):
            return Found(
                name,
                f"validations/{name}.nc",
                None if name in self._unrepeatable else self.ledger.key("validate", name),
            )
        if self.ledger.has("fit", name):
            return Found(name, f"fits/{name}.nc", None if name in self._unrepeatable else self.ledger.key("fit", name))
        if name in self.members:
            raise InputError(f"{name} is fitted by group. Name one of {listed(self.members[name], 20)}.")
        if (
            self.study.source
            and not re.search(r"[/\\.]", name)
            and not (self.study.folder / name).exists()
            and not self.files.had_stored(name)
        ):
            raise UnknownFit(unknown("fit", name, self.records))
        copy = self.files.get(name, "validated" if validated else "fit").relative_to(self.ledger.folder).as_posix()
        return Found(name, copy, self.files.hash_of(copy))

    def audit_if_stored(self, found: Found, whole: bool) -> list[Finding]:
        """Check a stored fit again in each run that leans on it; if `whole`, its validation or lack of one too."""
        if not found.file.startswith("inputs/"):
            return []
        stored = self.open(found)
        findings = audit_fit(fit_of(stored))
        if whole:
            findings += stored.findings if isinstance(stored, Validation) else unvalidated(stored.definition)
        return [replace(finding, message=f"In {found.name}: {finding.message}") for finding in findings]

    def data(self, written: object) -> tuple[Path | list[Path], str]:
        """The path of a table or those of several, and a key for their content."""
        if not isinstance(written, list):
            return self._file(written)
        files = [self._file(one) for one in written]
        return [path for path, _ in files], " ".join(content for _, content in files)

    def _file(self, written: object) -> tuple[Path, str]:
        if isinstance(written, Mapping) and list(written) == ["reduce"]:
            names = [section.name for section in self.study.of_kind("reduce")]
            if written["reduce"] not in names:
                raise unknown("reduction", written["reduce"], names)
            path = self.ledger.folder / f"reduced/{written['reduce']}.csv"
            return path, file_sha256(path)
        if written is None:
            raise InputError("the key 'data' is missing. Add the path of the table.")
        path = self.files.get(written)
        return path, path.name + self.files.hash_of(path.relative_to(self.ledger.folder).as_posix())

    def uses(self, uses: object) -> dict[str, Found]:
        if isinstance(uses, Mapping):
            written = list(uses.items())
        else:
            written = [
                (Path(str(name)).stem.replace("-", "_"), name) for name in (uses if isinstance(uses, list) else [uses])
            ]
        found = {role: self.find(name, validated=True) for role, name in written}
        if len({fit.file for fit in found.values()}) < len(written):
            raise InputError(
                'uses: two entries are one fit, or have one name. Give each fit once, by role: uses = { ROLE = "FIT" }.'
            )
        return found

    def with_files(self, section: Section) -> tuple[Given, list[str]]:
        """The keys with each file's name replaced by its copy, and those files' hashes."""
        options = [option for option in step_options(section.kind, section.own.model) if option.is_file]
        named = {key: value for key, value in among(section.keys, options).items() if value not in ("exact", "none")}
        keys, contents = dict(section.keys), []
        for key, value in named.items():
            reading = value if isinstance(value, Mapping) and "data" in value else None
            path, content = self.data(reading["data"] if reading else value)
            keys[key] = {**reading, "data": path} if reading else path
            contents.append(content)
        return keys, contents

    def _with_fits(self, keys: Given) -> tuple[Given, list[str | None]]:
        """The keys with the names under `uses` replaced by their fits, and those fits' keys."""
        if keys.get(USES) is None:
            return keys, []
        found = self.uses(keys[USES])
        opened = {role: self.open(fit) for role, fit in found.items()}
        uses = opened if isinstance(keys[USES], Mapping) else list(opened.values())
        return {**keys, USES: uses}, [fit.key for fit in found.values()]

    def with_sizing(self, keys: Given) -> tuple[dict[str, Any], list[str | None]]:
        """The keys with each sizing fit's name replaced by the fit, and those fits' keys."""
        specs = {key: spec for key, spec in errors_of_size(keys).items() if SIZING in spec}
        found = {key: self.find(spec[SIZING]) for key, spec in specs.items()}
        opened = {key: {**specs[key], SIZING: fit_of(self.open(fit))} for key, fit in found.items()}
        return {**keys, **opened}, [fit.key for fit in found.values()]

    def run(self, sections: list[Section]) -> None:
        """Every table that can be is read and checked before anything is sampled."""
        waiting = [section for section in sections if errors_of_size(section.keys)]
        for batch in ([section for section in sections if section not in waiting], waiting):
            jobs = []
            for section in batch:
                with place(self.study.where(section)):
                    jobs += [(section, *job) for job in self._jobs(section)]
            for section, name, depends_on, make in jobs:
                if not MODELS.is_built_in(section.own.model) or section.has_users_geometry:
                    self._unrepeatable.add(name)  # a user's code may have changed
                key = None if name in self._unrepeatable else self.study.key_of(section, name, depends_on)
                with place(self.study.where(section)):
                    self.records[name] = self.ledger.step("fit", name, key, partial(self._outcome, name, make))

    def _outcome(self, name: str, make: Callable[[], Fit]) -> Outcome[FitRecord]:
        fit = make()
        fit = replace(fit, table=replace(fit.table, synthetic=fit.table.synthetic or self.study.top.synthetic))
        return Outcome(fit.record(), audit_fit(fit), files=self.keep(f"fits/{name}.nc", fit))

    def _jobs(self, section: Section) -> Iterator[tuple[str, object, Callable[[], Fit]]]:
        """For each fit of the section: its name, what it depends on, and how to make it."""
        own, seed = section.own, self.study.top.seed
        keys, of_files = self.with_files(section)
        keys, used_keys = self._with_fits(keys)
        keys, rests_on = self.with_sizing(keys)
        rests_on += [*of_files, *used_keys]
        if None in used_keys or not FAILURES.is_built_in(str(keys.get("failure", "expression"))):
            self._unrepeatable.add(section.name)
        self.members[section.name] = [section.name]
        if bool(own.update) + bool(own.coda) + bool(own.arviz) + bool(own.by or own.holdout) > 1:
            raise InputError(
                "`update`, `coda` and `arviz` go neither together nor with `by` or `holdout`. Keep one, and validate "
                "on a file of its own."
            )
        if own.coda or own.arviz:
            table, content = self.data(own.data) if own.data is not None else (None, "")
            (first, *chains), contents = zip(*map(self._file, own.coda or [own.arviz]), strict=True)
            take = (
                partial(import_coda, own.model, first, chains) if own.coda else partial(import_arviz, own.model, first)
            )
            yield section.name, (content, contents), partial(take, table, **keys)
            return
        path, content = self.data(own.data)
        if own.update:
            found = self.find(own.update)
            earlier = fit_of(self.open(found))
            if earlier.model != own.model:
                raise InputError(
                    f"{own.update} is a fit of {earlier.model}, not of {own.model}. Update it with that model."
                )
            yield section.name, (content, found.key), partial(update, earlier, path, seed=seed, **keys)
            return
        request = Request.of(own.model, keys)
        whole = request.read(path)

        def locate(name: str) -> Path:
            copy, its_content = self._file(
                (Path(own.data).parent / name).as_posix() if isinstance(own.data, str) else name
            )
            rests_on.append(its_content)
            return copy

        request = request.with_files(whole, locate)
        for name, rows in self._tables(section, whole).items():
            shaped(request.bare, rows, request.priors)
            yield name, (content, rests_on), partial(request.fitted, rows, seed)

    def _tables(self, section: Section, table: Table) -> dict[str, Table]:
        """The rows to fit under each name. The split comes first, so that every group holds out the same specimens."""
        held = None
        if section.own.holdout is not None:
            with place("holdout"):
                table, held = split_table(table, section.own.holdout, self.study.top.seed)
        if not section.own.by:
            self.held |= {section.name: held} if held else {}
            return {section.name: table}
        column = grouping_column(table, section.own.by)
        tables: dict[str, Table] = {}
        groups, held_groups = table.groups(column), held.groups(column) if held else {}
        limits.within(len(groups), limits.GROUPS, f"values of {column}", "Choose a column with fewer.")
        taken = {other.name.lower() for other in self.study.of_kind("fit")}
        for value, rows in groups.items():
            name = f"{section.name}-{re.sub(r'[^\w-]+', '_', value)[:40]}"
            if name.lower() in taken:
                name += f"-{len(tables) + 1}"
            taken.add(name.lower())
            tables[name] = replace(table.take(rows), source=f"{table.source} ({column} = {value})")
            self.held |= {name: held.take(held_groups[value])} if held and value in held_groups else {}
        self.members[section.name] = list(tables)
        return tables

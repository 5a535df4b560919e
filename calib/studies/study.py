"""A study file, read and checked as far as that is possible without its data."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from calib.core import limits
from calib.core.cache import PACKAGE
from calib.core.errors import InputError, place, refuse_unknown, shown, unknown
from calib.core.options import SEED, Option, read_options
from calib.core.records import Record

SECTIONS = ("reduce", "fit", "validate", "compare", "plan", "reliability")
_TOP = (
    Option("title", "Shown at the head of the report"),
    Option("note", "A caveat that the report and the command show beside the results", default=""),
    Option("synthetic", "Mark the study as made of synthetic data; files named so are marked anyway", "flag", False),
    SEED,
    *(Option(section, "", "table", {}) for section in SECTIONS),
)
DATA = Option("data", "The table, relative to the study file, or { reduce = NAME }", "any")
MODEL = Option("model", "The model's name", required=True)
OWN_KEYS = {
    "reduce": (Option("data", "The record of sizes", required=True),),
    "fit": (
        MODEL,
        DATA,
        Option("holdout", "Rows to keep for validation", "table"),
        Option("by", "Fit each value of this column apart"),
        Option("update", "A stored fit to add the data to"),
        Option("coda", "CODA files to take in place of sampling: the index, then the chains", "list"),
    ),
    "validate": (DATA, Option("fit", "A fit of this study or a stored one; by default that of the same name")),
    "compare": (
        Option("fits", "Fits of this study, or stored ones", "list", required=True),
        Option("by", "The groups for cross-validation"),
    ),
    "plan": (Option("fit", "A fit of lives; by default that of the same name"),),
    "reliability": (MODEL, Option("uses", "Fits, as a list or by role", "any", [])),
}


@dataclass(frozen=True)
class Section:
    """`own` holds the keys that the study itself acts on; `keys` go to the step."""

    kind: str
    name: str
    own: Record
    keys: Record

    @property
    def label(self) -> str:
        return f"[{self.kind}.{self.name}]"


@dataclass(frozen=True)
class Study:
    """`source` names it in messages; it is empty for one that a command made."""

    name: str
    source: str
    text: str
    folder: Path
    top: Record
    sections: tuple[Section, ...]

    def of_kind(self, kind: str) -> list[Section]:
        return [section for section in self.sections if section.kind == kind]

    def where(self, section: Section) -> str:
        return f"{self.source}, {section.label}" if self.source else ""


def bundled_folder() -> Path:
    """Inside the package for a wheel; beside it for a checkout."""
    return PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent


def locate(study: str | Path) -> Path:
    bundled = {file.stem: file for file in sorted((bundled_folder() / "models").glob("*.toml"))}
    if Path(study).is_file():
        return Path(study)
    if str(study) in bundled:
        return bundled[str(study)]
    raise unknown("study (it is no file, nor bundled):", str(study), bundled)


def read_study(path: Path) -> Study:
    limits.within(path.stat().st_size, limits.STUDY_BYTES, f"bytes in {path}", "Keep data in files of their own.")
    content = path.read_bytes()
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}, line {content[: error.start].count(10) + 1}: this is not UTF-8 text. Save the study as UTF-8."
        ) from None
    return parse_study(text, path.stem, str(path), path.parent)


def parse_study(text: str, name: str, source: str, folder: Path) -> Study:
    with place(source):
        try:
            given = tomllib.loads(text.replace("\r\r\n", "\n") if "\n" in text else text.replace("\r", "\n"))
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"not valid TOML: {error}. Put text and units in straight quotes, and use / in paths."
            ) from None
        top = read_options(_TOP, given)
        if not any(top[kind] for kind in SECTIONS):
            raise InputError("the study has no steps. Add a [fit.NAME] or a [reliability.NAME] section.")
    study = Study(name, source, text, folder, top, tuple(_sections(top, source)))
    for section in study.sections:
        with place(study.where(section)):
            _check_keys(section)
    return study


def _sections(top: Record, source: str) -> Iterator[Section]:
    for kind in SECTIONS:
        for name, keys in top[kind].items():
            with place(f"{source}, [{kind}.{name}]" if source else ""):
                if not isinstance(keys, Mapping):
                    raise InputError(f"this section needs a name of its own. Write [{kind}.NAME] above its keys.")
                # The name becomes a file's, on systems that ignore case too.
                if (
                    not re.fullmatch(r"\w[\w-]{0,60}", name)
                    or [other.lower() for other in top[kind]].count(name.lower()) > 1
                ):
                    raise InputError(
                        f"{shown(name)} cannot name a step. Use a name of its own, of letters, digits, - and _."
                    )
                own = [option.name for option in OWN_KEYS[kind]]
                # A misspelt key is the likelier cause of a missing one, so it is reported first.
                if not all(option.name in keys for option in OWN_KEYS[kind] if option.required):
                    _suggest(keys, [option.name for option in OWN_KEYS[kind] if option.required])
                values = read_options(OWN_KEYS[kind], {key: value for key, value in keys.items() if key in own})
            yield Section(kind, name, values, {key: value for key, value in keys.items() if key not in own})


def _suggest(keys: Mapping[str, Any], required: list[str]) -> None:
    from difflib import get_close_matches

    for name in (name for name in required if name not in keys):
        for near in get_close_matches(name, [key.lower() for key in keys], n=1, cutoff=0.7):
            raise unknown("key", near, [name])


def step_options(kind: str, model: str | None) -> list[Option]:
    """The options that a section's step takes. Each import is made only for the section that needs it."""
    from calib.tables.options import READING

    match kind:
        case "reduce":
            from calib.steps.reducing import REDUCTION

            return [*REDUCTION, *READING]
        case "fit":
            from calib.calibration.models import MODELS
            from calib.calibration.options import CODA, PRIORS, SAMPLING

            return [PRIORS, *MODELS[str(model)].options, *READING, *SAMPLING, *CODA]
        case "validate":
            from calib.steps.validating import VALIDATION

            return [*VALIDATION, *READING]
        case "plan":
            from calib.steps.planning import PLANNING

            return list(PLANNING)
        case "reliability":
            from calib.reliability.failures import FAILURES
            from calib.reliability.settings import PROPAGATION

            return [*FAILURES[str(model)].options, *PROPAGATION]
    return []


def _check_keys(section: Section) -> None:
    declared = step_options(section.kind, section.own.get("model"))
    refuse_unknown("key", section.keys, [option.name for option in (*OWN_KEYS[section.kind], *declared)])
    if not section.own.get("update"):
        # A table in place of a number refers to a sizing fit, which has yet to be made.
        read_options(
            declared,
            {
                key: value
                for key, value in section.keys.items()
                if key not in ("s_e", "reading_error") or not isinstance(value, Mapping)
            },
        )

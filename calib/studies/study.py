"""A study file, read and checked as far as that is possible without its data."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from calib.calibration.models import MODELS
from calib.calibration.options import PRIORS, Importing, Sampling
from calib.core import limits
from calib.core.errors import InputError, place, refuse_unknown, shown, unknown
from calib.core.expressions import parse_expression
from calib.core.options import SEED, Given, Keys, Option, among, as_key, option, read_options, sorted_keys
from calib.physics.geometries import GEOMETRIES
from calib.reliability.failures import FAILURES
from calib.reliability.settings import Propagation
from calib.steps.keys import Reduction, errors_of_size
from calib.tables.loading import loading_options
from calib.tables.options import Reading
from calib.validation.options import Planning, Validating

SECTIONS = ("reduce", "fit", "validate", "compare", "plan", "reliability")


@dataclass(frozen=True)
class Top(Keys):
    title: str | None = option("Shown at the head of the report")
    note: str = option("A caveat that the report and the command show beside the results", default="")
    synthetic: bool = option(
        "Mark the study as made of synthetic data; files named so are marked anyway", "flag", False
    )
    seed: int = as_key(SEED)


DATA = Option("data", "The table or a list of them, relative to the study file; or { reduce = NAME }", "any")
MODEL = Option("model", "The model's name", required=True)
OWN_KEYS = {
    "reduce": (Option("data", "The record of sizes, or a list of them", "any", required=True),),
    "fit": (
        MODEL,
        DATA,
        Option("holdout", "Rows to keep for validation", "table"),
        Option("by", "Fit each value of this column apart"),
        Option("update", "A stored fit to add the data to"),
        Option("coda", "CODA files to take in place of sampling: the index, then the chains", "list"),
        Option("arviz", "A NetCDF file of a posterior, to take in place of sampling"),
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
class OwnKeys:
    """The values of `OWN_KEYS`. A section has those of its kind, and the rest stay empty."""

    model: str = ""
    data: object = None
    holdout: Given | None = None
    by: str | None = None
    update: str | None = None
    coda: Sequence[object] | None = None
    arviz: str | None = None
    fit: str | None = None
    fits: Sequence[object] = ()
    uses: object = ()


@dataclass(frozen=True)
class Section:
    """`own` holds the keys that the study itself acts on; `keys` go to the step."""

    kind: str
    name: str
    own: OwnKeys
    keys: Given

    @property
    def label(self) -> str:
        return f"[{self.kind}.{self.name}]"

    @property
    def has_users_geometry(self) -> bool:
        """Its code may have changed since an earlier run."""
        return self.keys.get("geometry") is not None and not GEOMETRIES.is_built_in(str(self.keys["geometry"]))


@dataclass(frozen=True)
class Study:
    """`source` names it in messages; it is empty for one that a command made."""

    name: str
    source: str
    text: str
    folder: Path
    top: Top
    sections: tuple[Section, ...]

    def of_kind(self, kind: str) -> list[Section]:
        return [section for section in self.sections if section.kind == kind]

    def key_of(self, section: Section, name: str, depends_on: object) -> object:
        """All that decides the outcome of one of a section's steps."""
        return name, section.own, section.keys, self.top.seed, self.top.synthetic, depends_on

    def where(self, section: Section) -> str:
        return f"{self.source}, {section.label}" if self.source else ""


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
        tables = [Option(kind, "", "table", {}) for kind in SECTIONS]
        own, of_sections = sorted_keys(given, Top.options(), tables)
        top, sections = Top.read(own), read_options(tables, of_sections)
        if not any(sections.values()):
            raise InputError("the study has no steps. Add a [fit.NAME] or a [reliability.NAME] section.")
    study = Study(name, source, text, folder, top, tuple(_sections(sections, source)))
    for section in study.sections:
        with place(study.where(section)):
            _check_keys(section)
    return study


def _sections(sections: Mapping[str, Given], source: str) -> Iterator[Section]:
    for kind in SECTIONS:
        for name, keys in sections[kind].items():
            with place(f"{source}, [{kind}.{name}]" if source else ""):
                if not isinstance(keys, Mapping):
                    raise InputError(f"this section needs a name of its own. Write [{kind}.NAME] above its keys.")
                # The name becomes a file's, on systems that ignore case too.
                if (
                    not re.fullmatch(r"\w[\w-]{0,60}", name)
                    or [other.lower() for other in sections[kind]].count(name.lower()) > 1
                ):
                    raise InputError(
                        f"{shown(name)} cannot name a step. Use a name of its own, of letters, digits, - and _."
                    )
                own = [option.name for option in OWN_KEYS[kind]]
                # A misspelt key is the likelier cause of a missing one, so it is reported first.
                if not all(option.name in keys for option in OWN_KEYS[kind] if option.required):
                    _suggest(keys, [option.name for option in OWN_KEYS[kind] if option.required])
                values = read_options(OWN_KEYS[kind], {key: value for key, value in keys.items() if key in own})
            yield Section(kind, name, OwnKeys(**values), {key: value for key, value in keys.items() if key not in own})


def _suggest(keys: Given, required: list[str]) -> None:
    from difflib import get_close_matches

    for name in (name for name in required if name not in keys):
        for near in get_close_matches(name, [key.lower() for key in keys], n=1, cutoff=0.7):
            raise unknown("key", near, [name])


def step_options(kind: str, model: str | None = None) -> list[Option]:
    """The options that a section's step takes. Without a `model`, those that it takes for any."""
    match kind:
        case "reduce":
            return [*Reduction.options(), *loading_options(GEOMETRIES), *Reading.options()]
        case "fit":
            return [
                PRIORS,
                *(() if model is None else MODELS[model].options),
                *Reading.options(),
                *Sampling.options(),
                *Importing.options(),
            ]
        case "validate":
            return [*Validating.options(), *Reading.options()]
        case "plan":
            return Planning.options()
        case "reliability":
            return [*(() if model is None else FAILURES[model].options), *Propagation.options()]
    return []


def _check_keys(section: Section) -> None:
    declared = step_options(section.kind, section.own.model)
    refuse_unknown("key", section.keys, [option.name for option in (*OWN_KEYS[section.kind], *declared)])
    if not section.own.update:
        later = errors_of_size(section.keys)  # they refer to a fit that has yet to be made
        read_options(declared, {key: value for key, value in section.keys.items() if key not in later})
    if section.kind == "reliability":
        pod = Propagation.read(among(section.keys, Propagation.options())).pod
        if isinstance(pod, str):
            with place("pod"):
                parse_expression(pod)

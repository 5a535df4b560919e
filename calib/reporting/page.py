"""The report, one HTML file that works offline; and a result's card in a notebook."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from calib.core import progress
from calib.core.errors import InputError
from calib.core.records import Finding
from calib.core.results import Results
from calib.core.writing import write_whole
from calib.reporting import opening
from calib.reporting.chain import Link, chain
from calib.reporting.contents import Contents
from calib.reporting.digits import as_quoted
from calib.reporting.drawing import Picture, embedded
from calib.reporting.drawn_ahead import DrawnAhead
from calib.reporting.readable import Readable
from calib.reporting.risk_figures import SOBOL
from calib.reporting.summary import cautions, marks_of, tally, without_repeats

_ORDER = {"fail": 0, "warn": 1, "pass": 2}
_MOST_ROWS = 16


def stamp_for(results: Results, status: str) -> str:
    return ", ".join(marks_of(results["synthetic"], status))


@dataclass(frozen=True)
class _Opening:
    answer: opening.Answer
    status: str
    picture: Picture | None
    inputs: Readable | None


def render(contents: Contents, drawn: DrawnAhead | None = None) -> str:
    progress.tell("Drawing the report")
    results, links, findings = contents.results, chain(contents), _worst_first(contents.findings)
    total, done = sum(len(link.section.pictures) for link in links), 0

    def image(picture: Picture, status: str) -> str:
        nonlocal done
        progress.tell("Drawing the report", (done := done + 1) / total)
        stamp = stamp_for(results, status)
        return (drawn and drawn.taken(picture, stamp)) or embedded(picture, stamp)

    by_key = {link.section.key: link for link in links}
    openings = [_opening(answer, by_key[answer.key]) for answer in opening.answers(results) if answer.key in by_key]
    return _template("report.html.j2").render(
        results=results,
        verdict=opening.verdict(findings, results["status"]),
        tally=tally(findings),
        cautions=list(cautions(results, contents.findings)),
        openings=openings,
        in_opening=[one.picture for one in openings],
        findings=findings,
        chain=links,
        provenance=[table for table in _provenance(contents) if table.rows],
        footer=_footer(contents),
        image=image,
        as_quoted=as_quoted,
    )


def _opening(answer: opening.Answer, link: Link) -> _Opening:
    telling = sorted(link.pictures, key=lambda picture: picture.title == SOBOL)
    return _Opening(answer, link.section.status, telling[0] if telling else None, link.inputs)


def _provenance(contents: Contents) -> Iterator[Readable]:
    results = contents.results
    seeds = [["The study", str(results["seed"])]]
    seeds += [[f"Fit: {name}", str(fit["sampling"].get("seed", "–"))] for name, fit in results["fits"].items()]
    seeds += [[f"Reliability: {name}", str(risk["seed"])] for name, risk in results["reliability"].items()]
    versions = results["versions"]
    yield Readable("Versions", ["Program", "Version"], list(versions.items()), [True, True])
    yield Readable("Seeds", ["Step", "Seed"], seeds, [True, False])
    caption = "The audit checks these, and can repeat the run from its own copies."
    yield Readable("Stored files", ["File", "SHA-256"], list(contents.hashes.items()), [True, True], caption)


def _footer(contents: Contents) -> str:
    """On every printed page, so that a loose sheet can be traced to its run."""
    of_results = re.sub(r"\W", "", contents.hashes.get("results.json", ""))[:16]
    marks = [*marks_of(contents.results["synthetic"], contents.results["status"])]
    return ", ".join(["calib", *([f"results {of_results}"] if of_results else []), *marks])


def write_page(path: Path, contents: Contents, drawn: DrawnAhead | None = None) -> Path:
    """`path` may be a folder. `drawn` has any figures that were drawn ahead."""
    path = path / "report.html" if path.is_dir() else path
    if path.exists() and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} exists and is no report, so it is not replaced. Choose a name ending in .html.")
    write_whole(path, render(contents, drawn).encode("utf-8", errors="replace"))
    return path


def card(results: Results, findings: Sequence[Finding], tables: Sequence[Readable], is_named: bool) -> str:
    """A few lines for a notebook: the answer, its table, and what was found."""
    return _template("card.html.j2").render(
        results=results,
        cautions=list(cautions(results, findings)),
        answers=opening.answers(results),
        is_named=is_named,
        findings=[finding for finding in _worst_first(findings) if finding.level != "pass"],
        tables=tables,
        most_rows=_MOST_ROWS,
    )


def _worst_first(findings: Sequence[Finding]) -> list[Finding]:
    return sorted(without_repeats(findings), key=lambda finding: _ORDER[finding.level])


def _template(name: str) -> Any:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    loader = FileSystemLoader(Path(__file__).parent)
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    return pages.get_template(name)

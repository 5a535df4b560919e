"""The report: one HTML file that works offline."""

import base64
from pathlib import Path

from calib.core import progress
from calib.core.records import Sheet, figure
from calib.core.results import Results
from calib.reporting.contents import Contents, sections
from calib.reporting.drawing import Picture, rendered
from calib.reporting.sheets import cell, heads
from calib.reporting.summary import answers, cautions, marks_of, without_repeats

_ORDER = {"fail": 0, "warn": 1, "pass": 2}


def stamp_for(results: Results, status: str) -> str:
    return ", ".join(marks_of(results["synthetic"], status))


def render(contents: Contents) -> str:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    progress.tell("Drawing the report")
    results, parts = contents.results, list(sections(contents))
    total, done = sum(len(section.pictures) for section in parts), 0

    def image(picture: Picture, status: str) -> str:
        nonlocal done
        progress.tell("Drawing the report", (done := done + 1) / total)
        return (
            "data:image/svg+xml;base64,"
            + base64.b64encode(rendered(picture, "svg", stamp_for(results, status))).decode()
        )

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    inputs = Sheet("Inputs", [{"file": file, "SHA-256": sha256} for file, sha256 in contents.inputs.items()])
    return environment.get_template("report.html.j2").render(
        results=results,
        cautions=list(cautions(results, contents.findings)),
        answers=list(answers(results)),
        findings=sorted(without_repeats(contents.findings), key=lambda finding: _ORDER[finding.level]),
        sections=parts,
        inputs=inputs,
        image=image,
        heads=heads,
        cell=cell,
        figure=figure,
    )

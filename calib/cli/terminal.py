"""Text, tables and progress for a terminal. Nothing that a user wrote is ever taken as markup."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from calib.core import progress
from calib.core.records import Finding, Sheet, figure
from calib.reporting.sheets import cell, heads
from calib.reporting.text import printable


def say(text: str = "", stream: TextIO | None = None) -> None:
    if sys.stderr.isatty():
        sys.stderr.write("\r\x1b[K")
        sys.stderr.flush()
    print(printable(text), file=stream or sys.stdout)


@contextmanager
def progress_on_stderr() -> Iterator[None]:
    """One line that is rewritten on a terminal; elsewhere a line for each step, and one every five seconds."""
    last_doing, last_time, began = "", 0.0, time.monotonic()

    def show(doing: str, fraction: float | None) -> None:
        nonlocal last_doing, last_time
        now, is_live = time.monotonic(), sys.stderr.isatty()
        if doing != last_doing or now - last_time > (0.1 if is_live else 5):
            last_doing, last_time = doing, now
            text = printable(f"[{now - began:4.0f} s] {doing}" + ("" if fraction is None else f" {fraction:.0%}"))
            print(f"\r\x1b[K{text[:79]}" if is_live else text, end="" if is_live else "\n", file=sys.stderr, flush=True)

    with progress.listening(show):
        yield


def show_sheet(sheet: Sheet) -> None:
    columns = heads(sheet)
    cells = [columns, *([cell(row, head).replace("\n", " ") for head in columns] for row in sheet.rows)]
    widths = [max(len(row[i]) for row in cells) for i in range(len(columns))]
    is_text = [any(isinstance(row.get(head), str) for row in sheet.rows) for head in columns]
    say(f"{sheet.title}")
    for row in cells:
        say(
            "  "
            + "  ".join(
                text.ljust(width) if left else text.rjust(width)
                for text, width, left in zip(row, widths, is_text, strict=True)
            ).rstrip()
        )
    say()


def show_findings(findings: Sequence[Finding], stream: TextIO | None = None) -> None:
    for finding in findings:
        subject = f" ({finding.subject})" if finding.subject else ""
        measured = ""
        if finding.threshold is not None:
            measured = f" [{figure(finding.value, 3)}; threshold {figure(finding.threshold, 3)}]"
        say(f"{finding.level.upper():4}  {finding.code}{subject}: {finding.message}{measured}", stream)
        if finding.level != "pass" and finding.remedy:
            say(f"      {finding.remedy}", stream)

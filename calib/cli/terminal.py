"""Text, tables and progress for a terminal. Nothing that a user wrote is ever taken as markup."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from calib.cli.bars import Bars
from calib.core import progress
from calib.core.records import Finding, Sheet
from calib.reporting.digits import as_quoted
from calib.reporting.sheets import cell, heads
from calib.reporting.text import printable

_bars = Bars()


def say(text: str = "", stream: TextIO | None = None) -> None:
    _bars.finish()
    print(printable(text), file=stream or sys.stdout)


def say_wrapped(text: str, start: str = "") -> None:
    """`start` begins the first line, and the others are indented as far."""
    width = min(shutil.get_terminal_size((120, 40)).columns - 1, 119)
    lines = textwrap.TextWrapper(
        max(width, 40), start, " " * len(start), break_long_words=False, break_on_hyphens=False
    )
    say(lines.fill(printable(text)))


@contextmanager
def progress_on_stderr() -> Iterator[None]:
    global _bars
    _bars = Bars()
    try:
        with progress.listening(_bars.show):
            yield
    except BaseException:
        _bars.finish(is_done=False)
        raise
    _bars.finish()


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
        value, threshold = as_quoted(finding)
        measured = f" [{value}; threshold {threshold}]" if value else ""
        say(f"{finding.level.upper():4}  {finding.code}{subject}: {finding.message}{measured}", stream)
        if finding.level != "pass" and finding.remedy:
            say(f"      {finding.remedy}", stream)

"""Progress on standard error. It writes only ASCII and carriage returns, which every Windows console takes."""

import shutil
import sys
import time

from calib.core import progress
from calib.reporting.text import printable

_LENGTH = 16


class Bars:
    """One bar for each step. A log file gets a line for each new piece of work, and one every ten seconds."""

    def __init__(self) -> None:
        self._step: str | None = None
        self._said: set[str] = set()
        self._doing, self._width = "", 0
        self._began = self._step_began = self._last = time.monotonic()
        self._before = self._filled = 0.0

    def show(self, doing: str, fraction: float | None) -> None:
        now, step = time.monotonic(), progress.current_step()
        if step != self._step:
            self.finish()
            self._step, self._step_began = step, now
        # A step cannot know how many pieces of work it has, so each fills half of what is left of the bar.
        self._before = self._before if doing == self._doing else self._filled
        self._filled = max(self._filled, self._before + (1 - self._before) * (fraction or 0.1) / 2)
        is_news, is_live = doing not in self._said, sys.stderr.isatty()
        self._doing = doing
        if is_news or now - self._last > (0.1 if is_live else 10):
            self._said.add(doing)
            self._last = now
            text = ": ".join(filter(None, (step, doing))) + (f" {fraction:.0%}" if fraction else "")
            if is_live:
                self._draw(self._filled, text)
            elif doing:
                print(printable(f"[{now - self._began:4.0f} s] {text}"), file=sys.stderr, flush=True)

    def finish(self, is_done: bool = True) -> None:
        """Ends the line. A step's bar stays on the screen, and any other is wiped."""
        if self._width and self._step:
            self._draw(1.0 if is_done else self._filled, self._step)
            print(file=sys.stderr, flush=True)
        elif self._width:
            print(f"\r{' ' * self._width}\r", end="", file=sys.stderr, flush=True)
        self._step, self._said, self._doing, self._width = None, set(), "", 0
        self._before = self._filled = 0.0

    def _draw(self, filled: float, text: str) -> None:
        bar = ("#" * int(filled * _LENGTH)).ljust(_LENGTH, ".")
        line = printable(f"[{bar}] {time.monotonic() - self._step_began:3.0f} s  {text}").replace("\n", " ")
        # A line that reached the last column would wrap, and a carriage return could not go back over it.
        room = max(shutil.get_terminal_size().columns - 1, 1)
        line = line.encode("ascii", "replace").decode()[:room]
        print(f"\r{line.ljust(min(self._width, room))}", end="", file=sys.stderr, flush=True)
        self._width = len(line)

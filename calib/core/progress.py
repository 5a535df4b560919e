"""Progress of long steps. The command line and notebooks show it; a script is silent."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from html import escape
from importlib import import_module
from typing import Any

type Listener = Callable[[str, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_step: ContextVar[str] = ContextVar("step", default="")
_steps = 0


def steps_begun() -> int:
    """How many public steps have begun. A user's own code can have run only between them."""
    return _steps


def tell(doing: str, fraction: float | None = None) -> None:
    if listener := _listener.get():
        listener(doing, fraction)


def current_step() -> str:
    return _step.get()


@contextmanager
def of_step(title: str) -> Iterator[None]:
    """What is told inside it belongs to one step of a run."""
    token = _step.set(title)
    try:
        tell("")
        yield
    finally:
        _step.reset(token)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def shown[**P, T](step: Callable[P, T]) -> Callable[P, T]:
    """Marks a public step. In a notebook it shows a line of progress while it runs, and clears it at its end."""

    @wraps(step)
    def with_progress(*arguments: P.args, **keys: P.kwargs) -> T:
        global _steps
        _steps += 1
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        if _listener.get() or not hasattr(shell, "kernel"):
            return step(*arguments, **keys)
        line = _Line()
        try:
            with listening(line.show):
                return step(*arguments, **keys)
        finally:
            line.clear()

    return with_progress


class _Line:
    def __init__(self) -> None:
        self._began = self._last = time.monotonic()
        self._doing = ""
        self._handle: Any = None

    def show(self, doing: str, fraction: float | None) -> None:
        doing = doing or current_step()
        # Compiling tells of itself once, and then takes long.
        now, is_news = time.monotonic(), doing != self._doing and fraction is None
        if is_news or now - self._last > 0.3:
            self._last, self._doing = now, doing
            text = f"{doing} ({now - self._began:.0f} s)"
            bar = "<progress></progress>" if fraction is None else f'<progress value="{fraction:.3f}"></progress>'
            self._display({"text/plain": text, "text/html": f"{bar} {escape(text)}"})

    def clear(self) -> None:
        if self._handle:
            self._display({"text/plain": "", "text/html": ""})

    def _display(self, forms: dict[str, str]) -> None:
        if self._handle:
            self._handle.update(forms, raw=True)
        else:
            self._handle = import_module("IPython.display").display(forms, raw=True, display_id=True)

"""The one error that bad input raises, and helpers that make it name the place and the remedy."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, study or argument that calib cannot use. The message names the place and the remedy."""


@contextmanager
def place(where: str) -> Iterator[None]:
    """Put `where` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{where}: {error}" if where else str(error),)
        raise


def shown(value: object) -> str:
    """A user's value, quoted and short enough for a message."""
    text = repr(str(value)) if isinstance(value, str) else repr(value)
    return text if len(text) <= 80 else f"{text[:60]}…{text[-15:]}"


def listed(items: Iterable[object], most: int = 8) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a suggestion."""
    from difflib import get_close_matches

    by_lower = {choice.lower(): choice for choice in known}
    near = get_close_matches(str(name).lower()[:100], by_lower, n=1)
    hint = f" Did you mean '{by_lower[near[0]]}'?" if near else ""
    choices = f" Choose from: {listed(by_lower.values(), 40)}." if by_lower else " There are none to choose from."
    return InputError(f"unknown {what} {shown(name)}.{hint}{choices}")


def refuse_unknown(what: str, given: Iterable[str], known: Iterable[str]) -> None:
    choices = list(known)
    for name in given:
        if name not in choices:
            raise unknown(what, name, choices)

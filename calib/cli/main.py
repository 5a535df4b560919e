"""The `calib` command."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence

from calib.cli import exits
from calib.cli.arguments import parser
from calib.cli.commands import COMMANDS
from calib.core.doors import through
from calib.core.errors import InputError


def _tune_process() -> None:
    # calib's matrices are small, and its own threads do the work. Idle BLAS threads would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries make a million lasting objects. Searching them for cycles took a fifth of a small fit's time.
    gc.set_threshold(1_500_000)
    if _collect_sooner not in gc.callbacks:
        gc.callbacks.append(_collect_sooner)
    atexit.register(gc.freeze)
    bytes(30 << 20)  # once it has freed a block this large, glibc reuses arrays' memory and stops mapping it afresh


def _collect_sooner(*_: object) -> None:
    """By the first search the libraries have loaded, and what is new may be garbage."""
    gc.set_threshold(100_000)


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a pipe on Windows would otherwise refuse Δ and √
            stream.reconfigure(encoding="utf-8", errors="replace")
    _tune_process()
    given = parser().parse_args(arguments)
    if given.command is None:
        parser().print_help()
        return exits.DONE
    from calib.cli.terminal import progress_on_stderr, say  # after the help, which needs none of it

    try:
        with progress_on_stderr(), through("study" if given.command == "run" else "command"):
            return COMMANDS[given.command](given)
    except InputError as error:
        say(f"calib: {error}", sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return exits.DONE
    except OSError as error:
        say(
            f"calib: {error.filename or 'writing failed'}: {error.strerror or error}. Check the path, its "
            "permissions and the free space.",
            sys.stderr,
        )
    except KeyboardInterrupt:
        say("calib: interrupted. Any earlier run is whole, and the finished steps will be reused.", sys.stderr)
        return exits.INTERRUPTED
    return exits.BAD_INPUT

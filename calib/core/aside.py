"""Work in a second process that only fills a cache. If it fails or is cut short, just the head start is lost."""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from threading import Thread

type Work = Callable[[], object]


@contextmanager
def aside(is_wanted: bool) -> Iterator[Callable[[Work], object]]:
    """Gives a function that takes work, which goes on in order until the block ends."""
    helper = _started() if is_wanted else None
    if not helper:
        yield lambda work: None
        return
    assert helper.stdin
    pipe = helper.stdin

    def send(work: Work) -> None:
        pipe.write(pickle.dumps(work))
        pipe.flush()

    def clear_up() -> None:
        helper.wait()
        sender.shutdown(cancel_futures=True)
        with suppress(OSError):
            pipe.close()

    sender = ThreadPoolExecutor(1)  # a full pipe must not hold the caller up
    try:
        yield lambda work: sender.submit(send, work)
    finally:
        helper.kill()
        # On a busy machine, a process that gets only idle time takes many seconds to be gone.
        clearing = Thread(target=clear_up, daemon=True)
        clearing.start()
        clearing.join(None if os.name == "nt" else 0.05)  # Windows cannot delete the files that it has open


def _started() -> subprocess.Popen[bytes] | None:
    """`multiprocessing` would run the user's script again."""
    command = [sys.executable, "-P", "-m", __name__]  # -P keeps the user's folder off the path of imports
    with suppress(OSError):
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return None


def _serve() -> None:
    """Until the pipe closes, as it does when the caller is killed."""
    gc.set_threshold(100_000)
    with suppress(OSError):  # it is to take only the time that the caller leaves idle
        if hasattr(os, "sched_setscheduler"):
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        elif hasattr(os, "nice"):
            os.nice(19)
    while True:
        work = pickle.load(sys.stdin.buffer)
        with suppress(Exception):
            work()


if __name__ == "__main__":
    _serve()

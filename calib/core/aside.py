"""Work in a second process that only fills a cache. If it fails or is cut short, just the head start is lost."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


@contextmanager
def aside(work: Callable[[], object] | None) -> Iterator[None]:
    """The work goes on until the block ends. `multiprocessing` would run the user's script again."""
    helper = None
    if work:
        with suppress(OSError), tempfile.TemporaryFile() as task:
            pickle.dump(work, task)
            task.seek(0)
            command = [sys.executable, "-P", "-m", __name__]  # -P keeps the user's folder off the path of imports
            helper = subprocess.Popen(command, stdin=task, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()


if __name__ == "__main__":
    pickle.load(sys.stdin.buffer)()

"""The commands. Each module is loaded only for its own, which keeps the others quick to start."""

from argparse import Namespace
from collections.abc import Callable

from calib.core.registry import Registry

COMMANDS: Registry[Callable[[Namespace], int]] = Registry(
    "command",
    __name__,
    {
        "run": "running:run",
        "fit": "running:fit",
        "validate": "running:validate",
        "compare": "running:compare",
        "import": "running:import_",
        "plan": "planning:plan",
        "predict": "tables:predict",
        "remaining": "tables:remaining",
        "reduce": "tables:reduce",
        "count": "tables:count",
        "report": "folders:report",
        "audit": "folders:audit",
        "export": "folders:export",
        "models": "catalogue:models",
        "new": "catalogue:new",
    },
)

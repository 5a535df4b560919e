"""Take fits and random inputs to a failure probability."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from calib.core.errors import InputError
from calib.core.options import SEED, read_groups
from calib.core.workers import workers
from calib.reliability.failures import FAILURES
from calib.reliability.settings import PROPAGATION

if TYPE_CHECKING:
    from calib.reliability.result import Risk


def propagate(
    model: str | Callable[..., Any],
    *,
    uses: Any = (),
    seed: int = 1,
    threads: int | None = None,
    scheduler: str | None = None,
    **keys: Any,
) -> "Risk":
    """The failure probability of a named model, or of a vectorised function that is negative at failure.

    `uses` holds fits or validations, as a list or by role. `keys` are those of a study's reliability section.
    """
    from calib.steps.validating import plain_fit

    if callable(model):
        model, keys = "expression", keys | {"g": model}
    if isinstance(uses, Mapping):
        named = dict(uses)
    else:
        fits = list(uses) if isinstance(uses, Sequence) and not isinstance(uses, str) else [uses]
        names = [plain_fit(fit).model.replace("-", "_") for fit in fits]
        named = {
            name if names.count(name) == 1 else f"{name}_{i + 1}": fit
            for i, (name, fit) in enumerate(zip(names, fits, strict=True))
        }
    if len({id(plain_fit(fit)) for fit in named.values()}) < len(named):
        raise InputError("uses: one fit is given twice, and would count as two independent ones. Give it once.")
    return propagate_named(model, named, isinstance(uses, Mapping), keys, SEED.read(seed), (threads, scheduler))


def propagate_named(
    model: str,
    uses: Mapping[str, Any],
    by_role: bool,
    keys: Mapping[str, Any],
    seed: int,
    where: tuple[int | None, str | None],
) -> "Risk":
    from calib.reliability.assembly import assemble
    from calib.reliability.propagation import propagated
    from calib.steps.evidence import as_evidence
    from calib.validation.validation import Validation

    kind = FAILURES[model]
    options, settings = read_groups(keys, PROPAGATION, kind.options)
    chosen, carried = as_evidence(uses, options["evidence"], seed)
    if any(isinstance(used, Validation) for used in uses.values()):
        options["evidence"] = options["evidence"] or "corrected"
    problem, used = assemble(kind, settings, chosen, by_role, options)
    with workers(*where) as pool:
        risk = propagated(problem, used, options, seed, pool)
    return replace(risk, findings=tuple(dict.fromkeys([*risk.findings, *carried])))

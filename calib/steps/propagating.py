"""Take fits and random inputs to a failure probability."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from calib.calibration.fit import Fit
from calib.calibration.models import MODELS
from calib.core import progress
from calib.core.errors import InputError, listed, place, refuse_unknown
from calib.core.options import SEED, Given, read_options, sorted_keys
from calib.core.records import Array
from calib.core.results import RiskRecord
from calib.core.workers import Machines, workers
from calib.reliability.as_given import as_given
from calib.reliability.assembly import assemble
from calib.reliability.failure import FailureModel
from calib.reliability.failures import FAILURES
from calib.reliability.failures.expression import ExpressionModel
from calib.reliability.given_inputs import FromRole
from calib.reliability.parts.table import PartsTable
from calib.reliability.propagation import propagated
from calib.reliability.result import Risk
from calib.reliability.roles import named_fits
from calib.reliability.settings import Propagation
from calib.steps.errors_of_size import reading_error
from calib.steps.evidence import as_evidence
from calib.steps.keys import SIZING
from calib.tables.table import Source
from calib.validation.validation import Used, Validation, fit_of


@progress.shown
def propagate(
    model: str | Callable[..., object],
    *,
    uses: Used | Sequence[Used] | Mapping[str, Used] = (),
    inputs: Given | None = None,
    at: float | str | Sequence[float | str] | Array | None = None,
    at_unit: str | None = None,
    target_pf: float | Sequence[float] | None = None,
    method: str | None = None,
    also: Sequence[str] | None = None,
    samples: int | None = None,
    precision: float | None = None,
    sobol: bool | None = None,
    scatter: str | Mapping[str, str] | None = None,
    evidence: str | None = None,
    correlation: Sequence[Given] | None = None,
    K_unit: str | None = None,
    sensitivity: bool | None = None,
    pod: str | float | Callable[[Array], Array] | None = None,
    misses: str | None = None,
    seen: Sequence[Given] | None = None,
    planned: Sequence[float | str] | Array | None = None,
    repair: str | None = None,
    hazard_per: float | str | None = None,
    schedule: Given | None = None,
    parts: Source | Given | None = None,
    seed: int = 1,
    threads: int | None = None,
    scheduler: str | None = None,
    **options: object,
) -> Risk:
    """The probability of failure, over both the fits' posteriors and the random inputs.

    Args:
        model: A failure model's name, such as "crack-growth", or a vectorised function that is negative at failure.
        uses: Fits or validations, as a list or by role.
        inputs: By name: constants like "2 mm", distributions like "Normal(mean=2, sd=0.1) mm", a SciPy
            distribution with its unit as (distribution, "mm"), expressions, or {"fit": FIT} to draw from a fit of
            `distribution` or of defect sizes.
        at: The lives at which to give the probability, in `at_unit` or as "10 year"; by default a spread.
        at_unit: The unit of `at` and of every life reported.
        target_pf: Probabilities at which to give the life.
        method: "auto" (the default), "monte-carlo", "importance", "subset", "form", "sorm" or "response-surface".
        also: Further methods, to show side by side.
        samples: The number of samples; each method has its default.
        precision: Stop sampling at this relative standard error.
        sobol: Monte Carlo on scrambled Sobol points.
        scatter: The source of scatter between parts, "total", "specimen", "bias", "residual" or "none"; or one for
            each role.
        evidence: For a validated fit: "corrected" (the default), "fit" or "pooled".
        correlation: Dependence between inputs, as [{"between": ["x1", "x2"], "pearson": 0.5}].
        K_unit: The unit of K for which a C or B among the inputs holds.
        sensitivity: Whether to find Sobol indices; they are found unless the model is a function.
        pod: The chance of finding a crack, as an expression or function of its size `a` in metres. Or put a fit of
            detection trials in `uses`.
        misses: "independent" or "persistent"; by default as the trials show, and without repeats "persistent".
        seen: Past results, as [{"at": 1e7, "found": False}, {"at": 2e7, "size": "3 mm", "error": "0.5 mm"}].
            `error` may be a sizing fit. Everything is then given them, and given survival to the last.
        planned: The ages of the inspections to come.
        repair: What a find leads to: "renew" (the default) or "remove".
        hazard_per: The span of life for which to give the hazard.
        schedule: In place of `planned`, {"hazard": 1e-3, "until": 3e7} or {"pf": 1e-2, "until": 3e7}.
        parts: A table with one part in each row, whose columns are inputs or names in their expressions. The curve
            is then that of the whole line, and `results["parts"]` ranks them.
        seed: The seed of every random number.
        threads: How many to use; by default one for each core.
        scheduler: The address of a Dask scheduler.
        **options: The failure model's own, such as `geometry`. `calib models NAME` lists them.
    """
    keys: dict[str, object] = {
        "inputs": inputs,
        "at": at,
        "at_unit": at_unit,
        "target_pf": target_pf,
        "method": method,
        "also": also,
    }
    keys |= {"samples": samples, "precision": precision, "sobol": sobol, "scatter": scatter, "evidence": evidence}
    keys |= {"correlation": correlation, "K_unit": K_unit, "sensitivity": sensitivity}
    keys |= {"pod": pod, "misses": misses, "seen": seen, "planned": planned, "repair": repair}
    keys |= {"hazard_per": hazard_per, "schedule": schedule, "parts": parts}
    if callable(model):
        model, options = ExpressionModel.name, options | {"g": model}
    named, by_role = named_fits(uses), isinstance(uses, Mapping)
    return propagate_named(model, named, by_role, {**keys, **options}, SEED.read(seed), Machines(threads, scheduler))


def propagate_named(
    model: str, uses: Mapping[str, Used], by_role: bool, keys: Given, seed: int, machines: Machines
) -> Risk:
    kind = FAILURES[model]
    shared, own = sorted_keys(keys, Propagation.options(), kind.options)
    options, settings = Propagation.read(shared), read_options(kind.options, own)
    uses, inputs = _with_fits_of_inputs(uses, options.inputs)
    options = replace(options, inputs=inputs, seen=options.seen and list(map(_with_error_of_size, options.seen)))
    chosen, carried = as_evidence(uses, options.evidence, seed)
    if not options.evidence and any(isinstance(used, Validation) for used in uses.values()):
        options = replace(options, evidence="corrected")
    parts = None if options.parts is None else _parts(kind, settings, chosen, options)
    options = replace(options, inputs={**options.inputs, **parts.as_inputs()}) if parts else options
    problem, used = assemble(kind, settings, chosen, by_role, options)
    with workers(*machines) as pool:
        risk = propagated(problem, used, options, seed, pool, parts)
    is_synthetic = any(fit_of(source).table.synthetic or source.table.synthetic for source in uses.values())
    results: RiskRecord = {**risk.results, "synthetic": risk.results["synthetic"] or is_synthetic}
    findings, given = dict.fromkeys([*risk.findings, *carried]), as_given(problem, keys, options, results["inputs"])
    return replace(risk, results=results, findings=tuple(findings), used=used, given=given)


def _parts(kind: type[FailureModel], settings: Given, uses: Mapping[str, Used], options: Propagation) -> PartsTable:
    """Before the failure model is set up, since what it asks for depends on which inputs are given."""
    models = [fit_of(used).definition for used in uses.values()]
    declared = {
        item.name: item for item in (*kind.inputs, *(item for model in models for item in model.surroundings()))
    }
    mentioned = [column.name for model in models for column in model.conditions] if kind.takes_any_input else []
    return PartsTable.read(options.parts, declared, [*mentioned, *kind.names_in(settings)], options.inputs)


def _with_error_of_size(entry: object) -> object:
    """A result whose `error` is a sizing fit, alone or under "sizing" beside a `scale`, gets that fit's."""
    if not isinstance(entry, Mapping) or not isinstance(error := entry.get("error"), Fit | Mapping):
        return entry
    with place("seen"):
        return {**entry, "error": reading_error(error if isinstance(error, Mapping) else {SIZING: error})}


def _with_fits_of_inputs(uses: Mapping[str, Used], inputs: Given) -> tuple[dict[str, Used], Given]:
    """Each input that is drawn from a fit refers to it by a key. Inputs that share a fit share its posterior."""
    every, specs = dict(uses), dict(inputs)
    for name, spec in inputs.items():
        if isinstance(spec, Fit | Validation) or (isinstance(spec, Mapping) and "fit" in spec):
            with place(f"inputs: {name}"):
                source = _fit_of_input(spec, uses)
                key = next((key for key, other in every.items() if fit_of(other) is fit_of(source)), None)
                if key is None and name in every:
                    raise InputError("another fit in `uses` has this input's name. Rename that.")
                if key is not None and every[key] is not source:
                    raise InputError("this fit is given both with and without a validation. Give it one way.")
            every[key or name] = source
            specs[name] = FromRole(key or name, (key or name) not in uses)
    return every, specs


def _fit_of_input(spec: Used | Given, uses: Mapping[str, Used]) -> Used:
    source: object = spec
    if isinstance(spec, Mapping):
        refuse_unknown("key", spec, ["fit"])
        source = spec["fit"]
    if isinstance(source, str):
        refuse_unknown("fit in `uses`:", [source], uses)
        source = uses[source]
    if not isinstance(source, Fit | Validation) or not fit_of(source).definition.can_be_input:
        suited = listed(name for name in MODELS if MODELS[name].can_be_input)
        raise InputError(f"an input can be drawn only from the distribution of one quantity. Give a fit of {suited}.")
    return source

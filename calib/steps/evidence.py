"""Which rows a propagation believes, and the warnings that come with them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from calib.calibration.fit import Fit
from calib.core.errors import InputError, place
from calib.core.records import Finding
from calib.steps.fitting import Request
from calib.tables.table import joined
from calib.validation.audit import audit_fit, unvalidated
from calib.validation.validation import Used, Validation, fit_of

_OF_THE_CORRECTION = ("few-held-out", "one-specimen", "outdated", "measurement-error")
"""Findings that no longer matter once the bias is left out."""


def as_evidence(uses: Mapping[str, Used], evidence: str | None, seed: int) -> tuple[dict[str, Used], list[Finding]]:
    """What to propagate in place of each fit, and the warnings and failures of all that it rests on."""
    is_validated = any(isinstance(used, Validation) for used in uses.values())
    if evidence and not (is_validated or (uses and evidence == "fit")):
        raise InputError(
            f'evidence = "{evidence}" needs a validated fit in `uses`. Validate one, or leave the key out.'
        )
    chosen, findings = dict(uses), []
    for name, used in uses.items():
        if isinstance(used, Validation) and evidence in ("fit", "pooled"):
            with place(f'evidence = "{evidence}" for {name}'):
                chosen[name] = used.fit if evidence == "fit" else _pooled(used, seed)
        findings += [
            replace(finding, message=f"In {name}: {finding.message}")
            for finding in _checks(used, chosen[name])
            if finding.level != "pass"
        ]
    return chosen, findings


def _checks(given: Used, chosen: Used) -> Iterator[Finding]:
    yield from audit_fit(fit_of(chosen))
    if not isinstance(given, Validation):
        yield from unvalidated(given.definition)
    elif chosen is given:
        yield from given.findings
    else:
        remedy = 'This risk does not correct for that. Use evidence = "corrected", or find out why the tests differ.'
        for finding in given.findings:
            if finding.code in ("bias", "scatter", "coverage"):
                yield replace(finding, remedy=remedy)
            elif finding.code not in _OF_THE_CORRECTION:
                yield finding


def _pooled(checked: Validation, seed: int) -> Fit:
    """One fit of the fitted and the held-out rows, under the first fit's options and priors."""
    fit, held = checked.fit, checked.table
    if not fit.table.rows:
        raise InputError("the fit came without its data, so nothing can be pooled. Import it with its data.")
    if checked.results["b_e"]:
        raise InputError("the held-out rows have a measurement bias b_e, which a fit cannot take out. Correct them.")
    if lacking := [
        column.name for column in fit.definition.columns if column.name in fit.table and column.name not in held
    ]:
        raise InputError(f"the held-out rows lack the column {lacking[0]}, which the fit has. Add it.")
    if fit.definition.extent_option and fit.table.share == 1:
        raise InputError(
            "the held-out defects come from an area that the fit does not know. Use `update`, with the new total as "
            "`inspected`."
        )
    rows = replace(joined([fit.table, held]), share=min(fit.table.share + held.share, 1.0))
    return Request(type(fit.definition)(fit.options), fit.given_priors).fitted(rows, seed)

"""Whether a validation that was stored under the uniform prior of s_m and lognormal scatter should be made again."""

from collections.abc import Iterator

from calib.calibration.fit import Fit
from calib.calibration.models.bias import CENSOR
from calib.core.records import Finding, graded

_ENOUGH = 12
"""Results, or specimens, from which the prior of s_m no longer matters."""


def outdated(fit: Fit, bias: Fit | None, findings: tuple[Finding, ...]) -> Iterator[Finding]:
    if bias is None or "own_scatter" in bias.definition.settings:
        return
    pairs, reasons = bias.table, []
    measured = int(sum(pairs[CENSOR] == 0)) or pairs.rows
    if measured < _ENOUGH or bias.definition.settings["one_specimen"]:
        reasons.append("with so few results the bound of its uniform prior of s_m can set the answer")
    if pairs[CENSOR].any() and getattr(fit.definition, "likelihood", "") != "lognormal":
        reasons.append("it took the scatter for lognormal, so its run-outs can invent a bias")
    if any(finding.code == "scatter" for finding in findings):
        reasons.append("the wider scatter that it found does not reach predictions or risk")
    message = "An earlier release made this validation, and it is used as it was stored"
    message += f": {'; '.join(reasons)}." if reasons else "."
    remedy = "Make it again: run its study, or give its fit and the held-out rows to `validate`."
    yield Finding("outdated", graded(False, reasons), message, remedy)

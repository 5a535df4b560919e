"""Whether enough specimens have been tested."""

from calib.calibration.fit import Fit
from calib.calibration.models import MODELS
from calib.calibration.models.sn import SN
from calib.calibration.models.weibull import Weibull
from calib.core import progress
from calib.core.errors import InputError, listed, place
from calib.core.inputs import TINY
from calib.core.options import SEED, Option
from calib.core.records import as_json
from calib.core.results import PlanRecord
from calib.tables.options import Reading
from calib.tables.reader import read_checked
from calib.tables.table import Source
from calib.validation.options import Planning
from calib.validation.paper_errors import paper_errors
from calib.validation.planning import narrowing, stepwise
from calib.validation.validation import Validation, fit_of


@progress.shown
def plan(fit: Fit | Validation, *, seed: int = 1, **keys: object) -> PlanRecord:
    """Lists of records for a fit of lives: `levels`, `steps` and `paper` by the stepwise method, and `narrowing`.

    `keys` are probability, confidence, target, design_stress, survival, more and error_factors.
    """
    fit, options, seed = fit_of(fit), Planning.read(keys), SEED.read(seed)
    if not fit.definition.can_be_planned or not fit.table.rows:
        suited = listed(name for name in MODELS if MODELS[name].can_be_planned)
        raise InputError(
            f"this is {fit.model}, and planning needs a fit with its data. Fit one of {suited}, without mean_stress."
        )
    unit, stress = (
        fit.table.units.get("stress", "MPa"),
        float(fit.table["stress"].min()) if "stress" in fit.table else None,
    )
    if options.design_stress is not None:
        with place("design_stress"):
            stress = Option("", "That of the fit's tests", "number", unit=unit, lower=TINY).read(options.design_stress)
    by_steps = stepwise(fit, options, seed)
    record: PlanRecord = {
        "status": fit.status,
        "target": options.target,
        "design_stress": stress,
        "stress_unit": unit,
        "life_unit": fit.table.units["cycles"],
        "survival": options.survival,
        "levels": by_steps.levels,
        "steps": by_steps.steps,
        "paper": by_steps.paper,
        "narrowing": list(narrowing(fit, stress, options.survival, [int(count) for count in options.more], seed)),
    }
    if options.error_factors is not None:
        record["paper_errors"] = paper_errors(fit, options.error_factors)
    return as_json(record)


def model_for_planning(data: Source, reading: Reading) -> str:
    """An S-N curve where the lives lie at several stresses, and one Weibull distribution otherwise."""
    stresses = set(read_checked(data, Weibull.columns, reading).get("stress", []))
    return SN.name if len(stresses) > 1 else Weibull.name

"""Whether enough specimens have been tested, and how long one cracked part has left."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.core.arrays import spread_out
from calib.core.errors import InputError
from calib.core.options import SEED, TINY, Option, read_groups, read_options
from calib.core.records import Record, plain
from calib.steps.validating import plain_fit
from calib.tables.loading import RECORD_COLUMNS, in_test_order, loading_columns, loading_options, with_loading
from calib.tables.options import READING
from calib.tables.reader import read_checked

if TYPE_CHECKING:
    from calib.calibration.fit import Fit

PLANNING = (
    Option(
        "probability",
        "Failure probabilities of the lives to estimate",
        "numbers",
        [0.1, 0.5, 0.9, 0.95],
        lower=1e-6,
        upper=0.999,
    ),
    Option("confidence", "One-sided confidence levels", "numbers", [0.9, 0.95, 0.975], lower=0.5, upper=0.999),
    Option("target", "The acceptable error, as a share of the life", "number", 0.2, lower=0.001, upper=0.99),
    Option(
        "design_stress",
        "Where the design life is wanted; by default the lowest stress tested",
        "number",
        unit="MPa",
        lower=TINY,
    ),
    Option("survival", "Survival probability of the design life", "number", 0.9, lower=0.01, upper=1 - 1e-9),
    Option("more", "Numbers of further specimens to consider", "numbers", [5, 10], lower=1, upper=100),
)
REMAINING = (
    Option("a_final", "The size that ends the life", "number", unit="m", lower=TINY, required=True),
    *loading_options(("stress_max", "load_max", "R", "width", "thickness")),
)


def plan(fit: "Fit", *, seed: int = 1, **keys: Any) -> Record:
    """Lists of records for a fit of lives: `levels`, `steps` and `paper` by the stepwise method, and `narrowing`.

    `keys` are probability, confidence, target, design_stress, survival and more.
    """
    from calib.validation.planning import narrowing, stepwise

    fit, options, seed = plain_fit(fit), read_options(PLANNING, keys), SEED.read(seed)
    if fit.definition.kind != "life" or fit.model == "two-stage" or not fit.table.rows:
        raise InputError(
            "planning needs an sn, weibull, fatigue-limit or threshold-life fit with its data, and this is "
            f"{fit.model}. Fit one."
        )
    stress = options["design_stress"] or (float(fit.table["stress"].min()) if "stress" in fit.table else None)
    bayesian = list(narrowing(fit, stress, options["survival"], [int(count) for count in options["more"]], seed))
    about = {
        "status": fit.status,
        "target": options["target"],
        "design_stress": stress,
        "survival": options["survival"],
    }
    return dict(plain(about | stepwise(fit.table, options, seed) | {"narrowing": bayesian}))


def model_for_planning(data: Any, reading: Record) -> str:
    """An S-N curve where the lives lie at several stresses, and one Weibull distribution otherwise."""
    from calib.calibration.models.weibull import Weibull

    return "sn" if len(set(read_checked(data, Weibull.columns, **reading).get("stress", []))) > 1 else "weibull"


def remaining_life(fit: "Fit", readings: Any, *, seed: int = 1, **keys: Any) -> Any:
    """Quantiles of the cycles from each part's last reading to `a_final`, from a crack-path fit or validation.

    The loading is the fit's unless `keys` or columns give another. `population_*` columns ignore the part's record.
    """
    import pandas as pd

    from calib.calibration.models.crack_path import CrackPath
    from calib.physics.geometry import through_intensity
    from calib.validation.remaining import remaining_life as of_one_part

    options, reading = read_groups(keys, REMAINING, READING)
    corrections, status = getattr(fit, "corrections", {}), getattr(fit, "status", "")
    fit = plain_fit(fit)
    model = fit.definition
    if not isinstance(model, CrackPath):
        raise InputError(f"remaining life needs a crack-path fit, and this is {fit.model}. Fit the paths first.")
    loading = loading_columns(model.geometry)
    table = read_checked(
        readings, [replace(RECORD_COLUMNS[0], required=False), *RECORD_COLUMNS[1:], *loading], **reading
    )
    usual = {
        c.name: float(fit.table[c.name][0])
        for c in loading
        if c.name not in table and c.name in fit.table and np.ptp(fit.table[c.name]) == 0
    }
    table = with_loading(
        table, model.geometry, usual | {name: value for name, value in options.items() if value is not None}
    )
    table = replace(table, columns={"specimen": np.full(table.rows, "1")} | dict(table))
    ranges, p, parts = model.ranges(fit.table), fit.thinned(500), []
    p |= {name: values[spread_out(fit.count, 500), None] for name, values in corrections.items()}
    p["C"] = p["C"] * np.exp(-p.get("b_m", 0.0))  # longer lives are lower rates
    for name, rows in in_test_order(table).items():
        own = table.take(rows)
        own.refuse(
            own["a"] >= options["a_final"],
            "this reading has already reached a_final. Leave it out, or raise a_final.",
        )
        for column in loading:
            own.refuse(
                own[column.name] != own[column.name][0],
                f"{column.name} changes within a part. Give the readings under one loading.",
            )
        dK = through_intensity(model.geometry, np.array([own["a"][-1], options["a_final"]]), own.take([0])) * (
            1 - own["R"][0]
        )
        is_outside = (
            dK[0] < 0.98 * ranges["dK"][0]
            or dK[1] > 1.02 * ranges["dK"][1]
            or not ranges["R"][0] - 0.02 <= own["R"][0] <= ranges["R"][1] + 0.02
        )
        parts.append(
            {
                "specimen": name,
                **of_one_part(model, p, own, options["a_final"], SEED.read(seed)),
                "extrapolated": bool(is_outside),
                "bias_corrected": bool(corrections),
                "status": status,
            }
        )
    frame = pd.DataFrame(parts).rename(columns={"a": "a [m]"})
    return frame.assign(synthetic=True) if fit.table.synthetic or table.synthetic else frame

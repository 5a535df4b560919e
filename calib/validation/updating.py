"""What new data say about an earlier fit, and what they moved."""

from dataclasses import replace

import numpy as np

from calib.calibration.fit import Fit
from calib.calibration.predictive import probability_below
from calib.core.records import Finding, graded
from calib.core.results import MovedNode, UpdateRecord
from calib.tables.table import Table
from calib.validation.held_out import coverage_check


def agreement(earlier: Fit, new: Table) -> tuple[UpdateRecord, Finding]:
    model = earlier.definition
    d = model.prepare(new)
    coverage, checked = coverage_check(
        earlier, probability_below(earlier, d), d.get("censor"), model.observations(new).get("specimen")
    )
    agrees = checked.level == "pass"
    message = (
        f"The new data {'agree' if agrees else 'do not agree'} with the earlier prediction: "
        f"{checked.message.replace('held-out', 'new')}"
    )
    remedy = "Check that they are the same material and test. If they are not, fit them apart."
    return {"new_rows": new.rows, "agrees": agrees, **coverage}, replace(
        checked, code="agreement", level=graded(False, not agrees), message=message, remedy=remedy
    )


def moved(earlier: Fit, later: Fit) -> list[MovedNode]:
    logged = {parameter.name for parameter in later.definition.parameters if parameter.coefficient}
    rows: list[MovedNode] = []
    for name in (name for name in later.free if name in earlier.free):
        before, after = (np.log(fit.draws[name]) if name in logged else fit.draws[name] for fit in (earlier, later))
        rows.append(
            {
                "node": name,
                "before": earlier.nodes[name]["median"],
                "after": later.nodes[name]["median"],
                "shift": (after.mean() - before.mean()) / before.std(),
                "narrowed_to": after.std() / before.std(),
            }
        )
    return rows

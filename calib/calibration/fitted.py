"""A fit as calib's own code sees it: the draws and all that went into them. `Fit` adds what users call."""

from dataclasses import dataclass, field, replace

import numpy as np

from calib.calibration.coordinates import Coordinates, layout
from calib.calibration.model import ModelBase
from calib.calibration.priors import Prior, prior_text
from calib.core.arrays import spread_out
from calib.core.distributions import Distribution
from calib.core.errors import InputError
from calib.core.options import Given, Settings
from calib.core.records import Array, Data, Figures, Finding, with_figures
from calib.core.results import FitRecord, Node, SamplingRecord, Status
from calib.tables.table import AS_GIVEN, WORKING, Column, Table


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """`draws` have the shape (chains, draws), and `effects` a further axis of specimens.

    `options` and `given_priors` are what was asked for, before the data shaped the model.
    """

    definition: ModelBase
    table: Table
    distributions: dict[str, Prior]
    draws: dict[str, Array]
    effects: Array | None
    stats: dict[str, Array]
    nodes: dict[str, Node]
    convergence: Finding
    status: Status
    seed: int
    sampling: SamplingRecord
    versions: dict[str, str]
    notes: tuple[Finding, ...] = ()
    estimates: Figures = field(default_factory=dict)
    options: Settings = field(default_factory=dict)
    given_priors: Given = field(default_factory=dict)

    @property
    def model(self) -> str:
        """The model's name."""
        return self.definition.name

    @property
    def priors(self) -> dict[str, str | float]:
        """Each parameter's prior in working units, or the value at which it was fixed."""
        return {name: prior_text(prior) for name, prior in self.distributions.items() if self.definition.has_priors}

    @property
    def is_imported(self) -> bool:
        return self.sampling.get("imported", False)

    @property
    def count(self) -> int:
        return int(next(iter(self.draws.values())).size)

    @property
    def free(self) -> list[str]:
        return [name for name, prior in self.distributions.items() if not isinstance(prior, float)]

    def thinned(self, most: int, d: Data | None = None) -> dict[str, Array]:
        """Up to `most` whole draws as columns. With the fit's own rows `d`, also their specimens' effects."""
        rows = spread_out(self.count, most)
        p = {name: values.reshape(-1, 1)[rows] for name, values in self.draws.items()}
        if d is not None and self.effects is not None:
            p["effect"] = self.effects.reshape(self.count, -1)[np.ix_(rows, d["specimen"])]
        return p

    def mean_model(self) -> dict[str, Array]:
        """The posterior mean, taken of the logarithm for coefficients such as C."""
        logged = {parameter.name for parameter in self.definition.parameters if parameter.coefficient}
        means = {name: np.exp(np.log(x).mean()) if name in logged else x.mean() for name, x in self.draws.items()}
        return {name: np.full((1, 1), value) for name, value in means.items()}

    def coordinates(self) -> Coordinates:
        model, priors = self.definition, self.distributions
        if self.is_imported:  # its draws need not obey calib's priors or bounds
            bounds = {p.name: Distribution("Normal", (0.0, 1.0), p.lower, p.upper) for p in model.sampled}
            priors = {name: prior if isinstance(prior, float) else bounds[name] for name, prior in priors.items()}
            return Coordinates(ModelBase({}), *layout(model, priors), {})
        return Coordinates.of_model(model, priors, self.table)

    def pinned(self, columns: list[Column]) -> list[Column]:
        """Columns for new data: in this fit's units, and required if the fit used them as conditions."""
        if not self.definition.has_priors:
            raise InputError("these draws have no model, so they predict nothing. Import them with the model's name.")
        used = self.definition.settings.get("conditions", ())
        pinned = []
        for column in columns:
            is_open = column.unit in (AS_GIVEN, WORKING) or isinstance(column.unit, tuple)
            known = self.table.units.get(
                column.name, self.definition.response_unit(self.table) if column.unit == AS_GIVEN else None
            )
            unit = known if is_open and known is not None else column.unit
            if self.table.rows and column.name not in self.table:  # nothing stood in for it then, so nothing does now
                column = replace(column, known_as=())
            pinned.append(replace(column, unit=unit, required=column.required or column.name in used))
        return pinned

    def record(self) -> FitRecord:
        """The fit's part of `results.json`."""
        model = self.definition
        record: FitRecord = {
            "model": self.model,
            "status": self.status,
            "rows": self.table.rows,
            "divergences": int(np.sum(self.stats.get("diverging", 0))),
            "parameters": self.nodes,
            "priors": self.priors,
            "options": {name: x for name, x in model.settings.items() if name not in model.unshown_settings},
            "sampling": self.sampling | {"seed": self.seed},
            "data": self.table.source,
            "synthetic": self.table.synthetic,
            "columns": list(self.table.read_as),
            "how_read": self.table.how_read,
        }
        return with_figures(record, self.estimates)

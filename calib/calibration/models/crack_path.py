"""Crack size against cycles, with each specimen's own Paris law and scatter that is correlated along the crack."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from calib.calibration.model import ModelBase, Noises, Parameter, scatter
from calib.calibration.models.growth_rate import COEFFICIENT, EXPONENT
from calib.calibration.models.walker import LAMBDA
from calib.calibration.observed import Observed, Standard
from calib.calibration.path_increments import Increments
from calib.calibration.path_records import doubtful_readings, measured_paths, refuse_unsound_paths
from calib.calibration.regression import least_squares
from calib.core.arrays import NUMPY, Namespace, generator
from calib.core.errors import InputError
from calib.core.options import Option, Settings
from calib.core.records import Array, Data, Exhibit, Figures, Finding, Tensor, Values
from calib.core.registry import Current
from calib.physics import path_scatter
from calib.physics.growth import Law, walker
from calib.tables.loading import (
    RECORD_COLUMNS,
    THROUGH_GEOMETRIES,
    idle_loading,
    in_test_order,
    loading_columns,
    loading_options,
    through_geometry,
    with_loading,
)
from calib.tables.table import LINE, ORIGIN, Column, Table

_GEOMETRY = Option("geometry", "The specimen", choices=THROUGH_GEOMETRIES, required=True)
_OPTIONS = (
    Option(
        "reading_error",
        "Standard deviation of one reading, or { sizing = FIT }; fitted if not given",
        "number",
        unit="m",
        lower=0,
    ),
    Option("bend", "Fit the departure from a power law that all specimens share", "flag", True),
    Option("increments", "Each path is fitted through at most this many increments", "count", 16, lower=2, upper=100),
)
_LAW = (replace(COEFFICIENT, help="Median coefficient, against MPa·√m"), replace(EXPONENT, help="Mean exponent"))
_BENDS = tuple(
    Parameter(f"bend_{degree}", "Normal(mean=0, sd=0.3)", help="Legendre term of the shared bend in ln rate")
    for degree in (2, 3, 4)
)
_SCATTERS = (
    scatter("s_specimen", "HalfNormal(scale=0.3)", "Scatter of ln rate between specimens, at the pivot ΔK"),
    scatter("s_n", "HalfNormal(scale=0.5)", "Scatter of n between specimens"),
    Parameter(
        "rho", "Beta(alpha=2, beta=2, lower=-1, upper=1)", "", "Correlation of those two", -1, 1, is_scatter=True
    ),
    scatter("s", "HalfNormal(scale=0.5)", "Scatter of ln rate along a crack"),
    scatter("length", "LogNormal(median=2, sd_log=1) mm", "Distance over which that scatter is correlated", "m"),
)
_READING = scatter("s_reading", "LogNormal(median=0.03, sd_log=1.2) mm", "Standard deviation of one reading", "m")
_DERIVED = (
    Parameter("s_lnC", help="Scatter of ln C between specimens", is_scatter=True),
    Parameter("corr_lnC_n", help="Correlation of ln C and n between specimens", is_scatter=True),
)


class CrackPath(ModelBase):
    """Measured crack paths: cycles at fixed lengths, or lengths at fixed cycles. One specimen is one result."""

    name = "crack-path"
    equation = (
        "da/dN = C_j ΔK^n_j · exp(bend(ΔK) + e(a)), with (ln C_j, n_j) bivariate normal and e correlated along "
        "the crack"
    )
    kind = "fatigue-growth"
    quantity = "life"
    response = "cycles"
    noises = 3
    likelihood_cost = 2
    imports_without_data = False
    axes = ("specimen", "increment", "other_increment")
    below_zero = "K_max alone drives them."
    check_caveat = "Tests that were stopped at a fixed count bunch there; judge those by the paths."
    sampling = {"draws": 800, "tune": 400, "target_accept": 0.92}
    power_of_K = "n"
    options = Current(lambda: [_GEOMETRY, *loading_options(THROUGH_GEOMETRIES), *_OPTIONS])

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.geometry = through_geometry(settings.get("geometry") or "centre-crack")
        self.columns = (*RECORD_COLUMNS, *loading_columns(self.geometry))
        law = [*_LAW, LAMBDA] if settings.get("has_lambda") else [*_LAW]
        bends = _BENDS if settings["bend"] else ()
        reading = [_READING] if settings.get("fits_reading", settings.get("reading_error") is None) else []
        self.bends = [bend.name for bend in bends]
        self.parameters = [*law, *bends, *_SCATTERS, *reading, *_DERIVED]

    @property
    def conditions(self) -> list[Column]:
        return [Column("a0", "m", above=0), Column("a", "m", above=0), *loading_columns(self.geometry)]

    @property
    def increments(self) -> Increments:
        return Increments(
            self.geometry, *(self.settings[name] for name in ("increments", "pilot_n", "pivot", "dK_range"))
        )

    def select(self, table: Table) -> Table:
        table = with_loading(table, self.geometry, self.settings)
        refuse_unsound_paths(table, self.geometry)
        return table

    def learn(self, table: Table, given_priors: Iterable[str]) -> Figures:
        if len(set(table["specimen"])) < 3:
            raise InputError(
                "crack-path needs three or more specimens. With fewer, use `calib reduce`, then paris or walker."
            )
        has_lambda = bool(np.ptp(np.maximum(table["R"], 0)) > 0.01) or "lambda" in given_priors
        dK = self.geometry.greatest_K(table["a"], table) * (1 - table["R"])
        facts: Figures = {"has_lambda": has_lambda, "fits_reading": self.settings["reading_error"] is None}
        facts |= {
            "pivot": float(np.exp(np.log(dK).mean())),
            "pilot_n": 3.0,
            "dK_range": [float(dK.min()), float(dK.max())],
        }
        d = type(self)(self.settings | facts).prepare(table)
        return facts | {"pilot_n": float(np.clip(self.start(d)["n"], 0.5, 12))}

    def observations(self, table: Table) -> Table:
        paths = list(in_test_order(table).values())
        first, last = table.take([rows[0] for rows in paths]), table.take([rows[-1] for rows in paths])
        columns = dict(last) | {"a0": first["a"], "cycles": last["cycles"] - first["cycles"]}
        return replace(last, columns=columns, units=last.units | {"a0": "m"})

    def ranges(self, table: Table) -> dict[str, tuple[float, float]]:
        spans = {"dK": self.geometry.greatest_K(table["a"], table) * (1 - table["R"]), "R": table["R"]}
        return {name: (float(values.min()), float(values.max())) for name, values in spans.items()}

    def scatter_lasts(self, table: Table) -> bool:
        return False

    def refuse_changed(self, table: Table) -> None:
        is_users = self.geometry.registration is not None and table.rows
        if is_users and not np.allclose(self.ranges(table)["dK"], self.settings["dK_range"], rtol=1e-6, atol=0):
            raise InputError(
                f"the geometry {self.geometry.name} gives another K than it did for this fit. Register it as it was, "
                "or fit again."
            )

    def prepare(self, table: Values) -> Data:
        """For records, their increments. For conditions, equal steps in ln a from a0 to a."""
        reading = {"reading_error": self.settings["reading_error"] or 0.0}
        if isinstance(table, Table) and "cycles" in table:
            return self.increments.of_records(table) | reading
        count = len(table["a"])
        rows = Table({LINE: np.arange(1, count + 1), ORIGIN: np.full(count, "conditions#"), **table})
        rows = with_loading(rows, self.geometry, self.settings)
        rows.refuse(rows["a"] <= rows["a0"], "a must be larger than a0.")
        edges = np.geomspace(rows["a0"], rows["a"], self.settings["increments"] + 1, axis=1)
        return self.increments.between(edges, rows) | reading

    def measurements_behind(self, d: Data) -> Array:
        return d["used"].sum(axis=1)

    def law(self, p: Values, d: Values, xp: Namespace = NUMPY) -> Law:
        return walker(p["C"], p["n"], p.get("lambda", 1.0), d["R"], xp=xp)

    @property
    def depends_on_R(self) -> bool:
        return "lambda" in [parameter.name for parameter in self.parameters]

    def bend(self, p: Values, x: Tensor) -> Tensor:
        """What all specimens add to ln rate at `position` x. Left out, it would be taken for scatter between them."""
        legendre = (1.5 * x**2 - 0.5, (2.5 * x**2 - 1.5) * x, (4.375 * x**2 - 3.75) * x**2 + 0.375)
        return sum(p[name] * term for name, term in zip(self.bends, legendre, strict=False))

    def part_law(self, p: Values, R: Array, z: Sequence[Array]) -> Law:
        """The law of one part, whose level and exponent are drawn jointly from the standard normals `z`."""
        steeper = p["s_n"] * (p["rho"] * z[0] + np.sqrt(1 - p["rho"] ** 2) * z[1])
        law = self.law(p, {"R": R}).times(p["s_specimen"] * z[0] + steeper * np.log((1 - R) / self.settings["pivot"]))
        return law._replace(n=law.n + steeper)

    def moments(self, p: Values, d: Data, xp: Namespace = NUMPY) -> tuple[Tensor, Tensor]:
        """The mean and covariance of the increments' log rates, with each specimen's own law integrated out."""
        row = {name: xp.expand(value) for name, value in p.items()}
        cell = {name: xp.expand(value, 2) for name, value in p.items()}
        own, reach = path_scatter.interval_terms(d["step"], row["length"], xp)
        own = row["s"] ** 2 * own
        level = row["s_specimen"] * d["used"] + row["rho"] * row["s_n"] * d["lever"]
        tilt = xp.sqrt(1 - row["rho"] ** 2) * row["s_n"] * d["lever"]
        along = cell["s"] ** 2 * d["apart"] * xp.exp(-d["gap"] / cell["length"]) * _outer(reach)
        diagonal = d["same"] * xp.expand(xp.where(d["used"] > 0, own, 1 / (2 * np.pi)))  # padding has density one
        noise = (cell["s_reading"] if "s_reading" in p else d["reading_error"]) ** 2 * d["reading"]
        # Half the variance is added so that the mean number of cycles, at any step, is the law's.
        mean = self.law(row, d, xp).log_rate(d["K"], xp) + self.bend(row, d["position"]) + own / 2
        return mean, _outer(level) + _outer(tilt) + along + diagonal + noise

    def log_likelihood(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        mean, covariance = self.moments(p, d, xp)
        return xp.log_multinormal((d["log_rate"] - mean) * d["used"], covariance)

    def observed(self, d: Data) -> Iterator[Observed]:
        yield Standard("log_rate", "MvNormal", self._for_pymc, key="log_rate")

    def _for_pymc(self, p: Values, d: Data, xp: Namespace) -> dict[str, Tensor]:
        mean, covariance = self.moments(p, d, xp)
        return {"mu": mean * d["used"], "cov": covariance}  # the log rate of padding is zero

    def start(self, d: Data) -> dict[str, float]:
        used = d["used"] > 0
        (log_C, n), s = least_squares(d["log_rate"][used], np.log(d["K"] * (1 - d["R"]))[used])
        return {"C": np.exp(log_C), "n": n, "s": s, "s_specimen": s / 2, "s_n": 0.1}

    def simulate(self, p: Values, d: Data, z: Noises) -> Array:
        """The life from the first size to the last."""
        row = {name: NUMPY.expand(value) for name, value in p.items()}
        law = self.part_law(row, d["R"], [-NUMPY.expand(noise) for noise in z[:2]])
        spent = d["used"] * d["step"] * np.exp(-law.log_rate(d["K"]) - self.bend(row, d["position"]))
        life = spent.sum(axis=-1)
        variance = p["s"] ** 2 * path_scatter.weighted_variance(d["step"], spent / life[..., None], row["length"])
        # An error in the first reading moves the start of the life, where growth is slowest.
        reading_error = p["s_reading"] if "s_reading" in p else d["reading_error"]
        variance = variance + (reading_error * spent[..., 0] / d["step"][:, 0] / life) ** 2
        return life * np.exp(np.sqrt(variance) * z[2] - variance / 2)

    def widened(self, p: Values, factor: Array) -> dict[str, Array]:
        return {name: p[name] * factor for name in ("s_specimen", "s_n", "s")}

    def own_residuals(self, p: Values, d: Data) -> tuple[Array, dict[str, Array]]:
        """Each increment's surprise, given the earlier ones of its specimen."""
        mean, covariance = self.moments(p, d)
        white = np.linalg.solve(np.linalg.cholesky(covariance), ((d["log_rate"] - mean) * d["used"])[..., None])
        used = d["used"] > 0
        return white[0, ..., 0][used], {"dK": (d["K"] * (1 - d["R"]))[used], "R": d["R"][used]}

    def derive(self, p: Values, z: Array) -> dict[str, Array]:
        shift = np.log(self.settings["pivot"]) * p["s_n"]
        s_lnC = np.sqrt(p["s_specimen"] ** 2 - 2 * p["rho"] * p["s_specimen"] * shift + shift**2)
        return {"s_lnC": s_lnC, "corr_lnC_n": (p["rho"] * p["s_specimen"] - shift) / np.maximum(s_lnC, 1e-300)}

    def review(self, table: Table, p: Values) -> Iterator[Finding]:
        yield from idle_loading(self.geometry, self.settings)
        yield from doubtful_readings(table, self.geometry)

    def exhibits(self, table: Table, p: Values) -> Iterator[Exhibit]:
        z = generator(0, "paths").standard_normal((self.noises, len(p["C"]), 1))
        yield measured_paths(table, self.geometry, lambda conditions: self.simulate(p, self.prepare(conditions), z))


def _outer(vector: Tensor) -> Tensor:
    return vector[..., :, None] * vector[..., None, :]

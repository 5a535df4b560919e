"""Crack size against cycles, with each specimen's own Paris law and scatter that is correlated along the crack."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from calib.calibration.model import Data, ModelBase, Parameter, scatter
from calib.calibration.models.growth_rate import COEFFICIENT, EXPONENT
from calib.calibration.models.walker import LAMBDA
from calib.calibration.regression import least_squares
from calib.core.arrays import NUMPY, Namespace, generator, spread_out
from calib.core.errors import InputError
from calib.core.options import Option
from calib.core.records import Array, Chart, Exhibit, Finding, Record, Series, Values
from calib.physics import path_scatter
from calib.physics.geometry import NEEDS, outside_range, through_intensity
from calib.physics.growth import Law, walker
from calib.physics.through_cracks import SHAPES
from calib.tables.loading import RECORD_COLUMNS, in_test_order, loading_columns, loading_options, with_loading
from calib.tables.table import Column, Table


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
    below_zero = "K_max alone drives them."
    check_caveat = "Tests that were stopped at a fixed count bunch there; judge those by the paths."
    sampling = {"draws": 800, "tune": 400, "target_accept": 0.92}
    options = (
        Option("geometry", "The specimen", choices=tuple(SHAPES), required=True),
        *loading_options(("stress_max", "load_max", "R", "width", "thickness")),
        Option(
            "reading_error",
            "Standard deviation of one reading, or { sizing = FIT }; fitted if not given",
            "number",
            unit="m",
            lower=0,
        ),
        Option("bend", "Fit the departure from a power law that all specimens share", "flag", True),
        Option(
            "increments",
            "Each path is fitted through at most this many increments",
            "count",
            16,
            lower=2,
            upper=100,
        ),
    )

    def __init__(self, settings: Record) -> None:
        super().__init__(settings)
        self.geometry = settings.get("geometry") or "centre-crack"
        self.bends = [f"bend_{degree}" for degree in (2, 3, 4)] * settings["bend"]
        self.columns = (*RECORD_COLUMNS, *loading_columns(self.geometry))
        reading = scatter(
            "s_reading", "LogNormal(median=0.03, sd_log=1.2) mm", "Standard deviation of one reading", "m"
        )
        self.parameters = [
            replace(COEFFICIENT, help="Median coefficient, against MPa·√m"),
            replace(EXPONENT, help="Mean exponent"),
            *[LAMBDA] * settings.get("has_lambda", False),
            *(
                Parameter(name, "Normal(mean=0, sd=0.3)", help="Legendre term of the shared bend in ln rate")
                for name in self.bends
            ),
            scatter("s_specimen", "HalfNormal(scale=0.3)", "Scatter of ln rate between specimens, at the pivot ΔK"),
            scatter("s_n", "HalfNormal(scale=0.5)", "Scatter of n between specimens"),
            Parameter(
                "rho",
                "Beta(alpha=2, beta=2, lower=-1, upper=1)",
                "",
                "Correlation of those two",
                -1,
                1,
                is_scatter=True,
            ),
            scatter("s", "HalfNormal(scale=0.5)", "Scatter of ln rate along a crack"),
            scatter(
                "length", "LogNormal(median=2, sd_log=1) mm", "Distance over which that scatter is correlated", "m"
            ),
            *[reading] * settings.get("fits_reading", settings.get("reading_error") is None),
            Parameter("s_lnC", help="Scatter of ln C between specimens", is_scatter=True),
            Parameter("corr_lnC_n", help="Correlation of ln C and n between specimens", is_scatter=True),
        ]

    @property
    def conditions(self) -> list[Column]:
        return [Column("a0", "m", above=0), Column("a", "m", above=0), *loading_columns(self.geometry)]

    def select(self, table: Table) -> Table:
        table = with_loading(table, self.geometry, self.settings)
        table.refuse(
            ~(through_intensity(self.geometry, table["a"], table) > 0),
            "the crack is longer than the specimen. Check a, width and their units.",
        )
        for rows in in_test_order(table).values():
            own = table.take(rows)
            own.refuse(
                np.full(len(rows), own["a"][-1] <= own["a"][0]),
                "this specimen's crack does not grow. Give it two or more readings that do, or leave it out.",
            )
            for name in (*NEEDS[self.geometry], "R"):
                own.refuse(
                    own[name] != own[name][0],
                    f"{name} changes within a specimen. For such tests use `calib reduce`, then walker.",
                )
        return table

    def learn(self, table: Table, given_priors: Iterable[str]) -> Record:
        if len(set(table["specimen"])) < 3:
            raise InputError(
                "crack-path needs three or more specimens. With fewer, use `calib reduce`, then paris or walker."
            )
        has_lambda = bool(np.ptp(np.maximum(table["R"], 0)) > 0.01) or "lambda" in given_priors
        dK = through_intensity(self.geometry, table["a"], table) * (1 - table["R"])
        facts: Record = {"has_lambda": has_lambda, "fits_reading": self.settings["reading_error"] is None}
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
        spans = {"dK": through_intensity(self.geometry, table["a"], table) * (1 - table["R"]), "R": table["R"]}
        return {name: (float(values.min()), float(values.max())) for name, values in spans.items()}

    def prepare(self, table: Values) -> Data:
        """For records, their increments padded to one length. For conditions, equal steps in ln a from a0 to a."""
        if "cycles" not in table:
            whole = with_loading(
                Table(
                    {
                        "line": np.arange(1, len(table["a"]) + 1),
                        "origin": np.full(len(table["a"]), "conditions#"),
                        **table,
                    }
                ),
                self.geometry,
                self.settings,
            )
            whole.refuse(whole["a"] <= whole["a0"], "a must be larger than a0.")
            return self.increments(
                np.geomspace(whole["a0"], whole["a"], self.settings["increments"] + 1, axis=1), whole
            )
        assert isinstance(table, Table)
        paths = [self.kept_readings(table["a"], rows) for rows in in_test_order(table).values()]
        longest = max(map(len, paths))
        padded = np.array([np.pad(rows, (0, longest - len(rows)), mode="edge") for rows in paths])
        d = self.increments(table["a"][padded], table.take(padded[:, 0]))
        spent = np.diff(table["cycles"][padded])
        return d | {"log_rate": np.log(d["step"] / np.where(spent > 0, spent, d["step"])), "y": spent.sum(axis=1)}

    def kept_readings(self, sizes: Array, rows: Array) -> Array:
        """Evenly thinned. A reading that shows no growth over the last one kept merges with the next."""
        kept = [rows[0]]
        for row in rows[spread_out(len(rows), self.settings["increments"] + 1)][1:-1]:
            if sizes[kept[-1]] < sizes[row] < sizes[rows[-1]]:
                kept.append(row)
        return np.array([*kept, rows[-1]])

    def increments(self, edges: Array, loading: Values) -> Data:
        """`edges` has a row of sizes for each specimen; a repeated size is padding."""
        used = np.diff(edges) > 0
        step = np.where(used, np.diff(edges), 1.0)
        nodes, weights = np.polynomial.legendre.leggauss(4)
        inside = edges[:, :-1, None] + np.diff(edges)[..., None] * (nodes + 1) / 2
        K = through_intensity(
            self.geometry, inside, {name: np.reshape(loading[name], (-1, 1, 1)) for name in NEEDS[self.geometry]}
        )
        if not np.all(K > 0):
            raise InputError(
                "a crack size lies past the end of the ligament. Check the sizes, the width and their units."
            )
        # The K that gives each increment its true number of cycles, exactly so where n is the pilot's.
        n = self.settings["pilot_n"]
        K = (K**-n @ weights / 2) ** (-1 / n)
        count, R = used.shape[1], np.reshape(loading["R"], (-1, 1))
        pair = used[:, :, None] & used[:, None, :]
        differencing = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
        return {
            "K": K,
            "R": np.broadcast_to(R, K.shape),
            "lever": np.log(K * (1 - R) / self.settings["pivot"]) * used,
            "position": self.position(K * (1 - R)),
            "used": used * 1.0,
            "step": step,
            "gap": path_scatter.gaps(edges),
            "apart": pair * (1 - np.eye(count)),
            "same": np.broadcast_to(np.eye(count), pair.shape) * 1.0,
            "reading": pair * differencing / (step[:, :, None] * step[:, None, :]),
            "reading_error": self.settings["reading_error"] or 0.0,
        }

    def law(self, p: Values, d: Values, xp: Namespace = NUMPY) -> Law:
        return walker(p["C"], p["n"], p.get("lambda", 1.0), d["R"], xp=xp)

    def position(self, dK: Array) -> Array:
        """ln ΔK from −1 to 1 across the calibrated range, and held at the ends beyond it."""
        low, high = np.log(self.settings["dK_range"])
        return np.clip(2 * (np.log(dK) - low) / (high - low) - 1, -1, 1)

    def bend(self, p: Values, x: Array) -> Array:
        """What all specimens add to ln rate at `position` x. Left out, it would be taken for scatter between them."""
        legendre = (1.5 * x**2 - 0.5, (2.5 * x**2 - 1.5) * x, (4.375 * x**2 - 3.75) * x**2 + 0.375)
        return sum(p[name] * term for name, term in zip(self.bends, legendre, strict=False))

    def power_of_K(self, p: Values) -> Array:
        return p["n"]

    def part_law(self, p: Values, R: Array, z: Sequence[Array]) -> Law:
        """The law of one part, whose level and exponent are drawn jointly from the standard normals `z`."""
        steeper = p["s_n"] * (p["rho"] * z[0] + np.sqrt(1 - p["rho"] ** 2) * z[1])
        law = self.law(p, {"R": R}).times(p["s_specimen"] * z[0] + steeper * np.log((1 - R) / self.settings["pivot"]))
        return law._replace(n=law.n + steeper)

    def moments(self, p: Values, d: Data, xp: Namespace = NUMPY) -> tuple[Array, Array]:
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
        return self.law(row, d, xp).log_rate(d["K"], xp) + self.bend(row, d["position"]) + own / 2, _outer(
            level
        ) + _outer(tilt) + along + diagonal + noise

    def log_likelihood(self, p: Values, d: Data, xp: Namespace) -> Array:
        mean, covariance = self.moments(p, d, xp)
        return xp.log_multinormal((d["log_rate"] - mean) * d["used"], covariance)

    def start(self, d: Data) -> dict[str, float]:
        used = d["used"] > 0
        (log_C, n), s = least_squares(d["log_rate"][used], np.log(d["K"] * (1 - d["R"]))[used])
        return {"C": np.exp(log_C), "n": n, "s": s, "s_specimen": s / 2, "s_n": 0.1}

    def simulate(self, p: Values, d: Data, z: Array) -> Array:
        """The life from the first size to the last."""
        row = {name: NUMPY.expand(value) for name, value in p.items()}
        law = self.part_law(row, d["R"], [-NUMPY.expand(noise) for noise in z[:2]])
        spent = d["used"] * d["step"] * np.exp(-law.log_rate(d["K"]) - self.bend(row, d["position"]))
        life = spent.sum(axis=-1)
        variance = p["s"] ** 2 * path_scatter.weighted_variance(d["step"], spent / life[..., None], row["length"])
        # An error in the first reading moves the start of the life, where growth is slowest.
        variance = (
            variance
            + ((p["s_reading"] if "s_reading" in p else d["reading_error"]) * spent[..., 0] / d["step"][:, 0] / life)
            ** 2
        )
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
        if (outside := outside_range(self.geometry, table["a"], None, table)).any():
            yield Finding(
                "validity",
                "warn",
                f"The K solution is outside its range at {table.lines(outside)}.",
                "Leave those readings out.",
            )
        shrunk = [row for rows in in_test_order(table).values() for row in rows[1:][np.diff(table["a"][rows]) < 0]]
        if shrunk:
            yield Finding(
                "shrinking",
                "warn",
                f"The crack shrinks at {table.lines(shrunk)}.",
                "Check those readings; they are taken as reading error.",
            )

    def exhibits(self, table: Table, p: Values) -> Iterator[Exhibit]:
        paths = list(in_test_order(table).values())
        series = [
            Series("faint", table["cycles"][rows] - table["cycles"][rows[0]], 1e3 * table["a"][rows], colour=-1)
            for rows in islice(paths, 100)
        ]
        longest = max(paths, key=lambda rows: table["a"][rows[-1]])
        sizes = np.geomspace(table["a"][longest[0]], table["a"][longest[-1]], 25)
        loading = {
            column.name: np.full(24, table[column.name][longest[0]]) for column in loading_columns(self.geometry)
        }
        z = generator(0, "paths").standard_normal((self.noises, len(p["C"]), 1))
        lives = self.simulate(p, self.prepare({"a0": np.full(24, sizes[0]), "a": sizes[1:], **loading}), z)
        low, median, high = np.pad(np.quantile(lives, [0.05, 0.5, 0.95], axis=0), ((0, 0), (1, 0)))
        outline = np.concatenate([low, high[::-1]]), 1e3 * np.concatenate([sizes, sizes[::-1]])
        series += [Series("band", *outline), Series("line", median, 1e3 * sizes, "A new specimen")]
        caption = (
            "Grey lines are measured. The band should hold 90% of new specimens that start and are loaded like "
            "the longest path."
        )
        yield Chart("Crack paths", "Cycles", "Crack size [mm]", series, caption=caption)


def _outer(vector: Array) -> Array:
    return vector[..., :, None] * vector[..., None, :]

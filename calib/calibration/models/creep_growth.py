"""High-temperature crack growth by the Q parameter of Yokobori and Yokobori, or by the rival C*."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from calib.calibration.charts import axis
from calib.calibration.model import Parameter
from calib.calibration.regression import LIKELIHOOD, SPECIMENS, Model, least_squares
from calib.core.arrays import NUMPY, Namespace
from calib.core.errors import InputError, listed
from calib.core.options import Option, Settings
from calib.core.records import Array, Chart, Data, Exhibit, Figures, Finding, Series, Tensor, Values
from calib.core.units import STRESS_INTENSITY
from calib.physics.growth import CREEP_K0, GAS_CONSTANT, Law, creep
from calib.tables.table import NOT_NEGATIVE, SPECIMEN, Column, Table

CONSTANTS = ("B", "m", "n", "df1", "df2")
PUBLISHED = {
    "304-creep": (1.81e-4, 4.14, 0.0, 3.59e5, 7.25e4),
    "304-hold-600s": (8.58e-4, 3.79, 0.0, 3.56e5, 7.12e4),
    "304-hold-60s": (5.28e-14, 4.12, 5.41, 2.15e5, 3.61e4),
    "304-fatigue": (1.73e-9, 0.0, 4.62, 7.12e4, 7.67e3),
}
"""For 304 stainless steel. The paper does not make the unit of the rate clear, so the user must state it."""
_Q_LAW = (
    Parameter(
        "B", "LogNormal(median=1e-12, sd_log=20)", "m/s", "Coefficient, against MPa and MPa·√m", 0, coefficient=True
    ),
    Parameter("m", "Normal(mean=3, sd=4)", help="Exponent of gross stress"),
    Parameter("n", "Normal(mean=2, sd=6)", help="Exponent of K"),
    Parameter("df1", "Normal(mean=250, sd=200) kJ/mol", "J/mol", "Activation energy"),
    Parameter("df2", "Normal(mean=40, sd=50) kJ/mol", "J/mol", "Its fall with ln K"),
)
_C_STAR_LAW = (
    Parameter("D", "LogNormal(median=1e-2, sd_log=10)", "m/s", "Coefficient, against MPa·m/s", 0, coefficient=True),
    Parameter("phi", "Normal(mean=0.85, sd=1)", help="Exponent of C*"),
)


class CreepGrowth(Model):
    """Creep and creep-fatigue crack growth, with its own constants for each hold time."""

    name = "creep-growth"
    equation = "da/dt = B σ^m K^n exp(−[Δf1 − Δf2 ln(K/G√b)]/RT), or da/dt = D C*^φ"
    kind = "creep-growth"
    quantity = "rate"
    response = "dadt"
    shown_with = {"has_specimens": True}
    additive_scatter_prior = "LogNormal(median=1e-8, sd_log=5)"
    options = (
        LIKELIHOOD,
        SPECIMENS,
        Option("law", "The Q parameter, or the C* correlation", default="q", choices=("q", "c-star")),
    )

    def __init__(self, settings: Settings) -> None:
        self.is_q = settings["law"] == "q"
        self.holds: list[str] = settings.get("holds", [])
        self.x_axis = "" if self.is_q else "C_star"
        self.curves_by = "hold_time"
        drivers = (
            Column("K", STRESS_INTENSITY, "Stress intensity factor", above=0),
            Column("stress", "MPa", "Gross stress", above=0),
            Column("temperature", "K", "Temperature", above=0),
        )
        self.columns = (
            *(drivers if self.is_q else [Column("C_star", "MPa*m/s", "C* integral", above=0)]),
            Column("dadt", "m/s", "Crack velocity", above=0),
            Column(
                "hold_time",
                "s",
                "Hold at peak load; 0 for fatigue, blank or inf for pure creep",
                False,
                NOT_NEGATIVE,
                may_be_blank=True,
            ),
            SPECIMEN,
        )
        super().__init__(settings)

    @property
    def suffixes(self) -> list[str]:
        return [f"[{hold}]" for hold in self.holds] if len(self.holds) > 1 else [""]

    def curve_parameters(self) -> Sequence[Parameter]:
        return [
            replace(p, name=p.name + suffix) for suffix in self.suffixes for p in (_Q_LAW if self.is_q else _C_STAR_LAW)
        ]

    def learn(self, table: Table, given_priors: Iterable[str]) -> Figures:
        holds = [_hold_name(hold) for hold in np.unique(table["hold_time"])] if "hold_time" in table else []
        if len(holds) > 8:
            raise InputError(
                f"there are {len(holds)} hold times, and each gets its own law. Round them to eight or fewer."
            )
        return super().learn(table, given_priors) | {
            "holds": holds,
            "conditions": ["hold_time"] if len(holds) > 1 else [],
        }

    def prepare(self, table: Values) -> Data:
        d = super().prepare(table)
        times = d.pop("hold_time", None)
        if times is not None and self.holds:
            distinct, which = np.unique(times, return_inverse=True)
            if new := [name for name in map(_hold_name, distinct) if name not in self.holds]:
                raise InputError(
                    f"the law is fitted for hold times {listed(self.holds)}, not {new[0]}. Use one of those."
                )
            for number, hold in enumerate(self.holds if len(self.holds) > 1 else []):
                d[f"hold_{number}"] = np.array([_hold_name(time) == hold for time in distinct], dtype=float)[
                    which
                ].reshape(np.shape(times))
        return d

    def _for_rows(self, name: str, p: Values, d: Values) -> Tensor:
        if len(self.suffixes) == 1:
            return p[name]
        return sum(p[name + suffix] * d[f"hold_{number}"] for number, suffix in enumerate(self.suffixes))

    def law(self, p: Values, d: Values, xp: Namespace = NUMPY) -> Law:
        B, m, n, df1, df2 = (self._for_rows(name, p, d) for name in CONSTANTS)
        return creep(B, m, n, df1, df2, d["stress"], d["temperature"], xp)

    def log_curve(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        if self.is_q:
            return self.law(p, d, xp).log_rate(d["K"], xp)
        return xp.log(self._for_rows("D", p, d)) + self._for_rows("phi", p, d) * xp.log(d["C_star"])

    def start(self, d: Data) -> dict[str, float]:
        at_priors = {"m": 3.0, "n": 2.0, "df1": 2.5e5, "df2": 4e4, "phi": 0.85, "B": 1.0, "D": 1.0}
        guess = {name + suffix: value for name, value in at_priors.items() for suffix in self.suffixes}
        (level,), s = least_squares(np.log(d["y"]) - self.log_curve(guess, d, NUMPY))
        guess |= {name + suffix: np.exp(level) for name in "BD" for suffix in self.suffixes}
        return guess | {"s": s * (float(np.median(d["y"])) if self.is_additive else 1)}

    def _by_hold(self, table: Table) -> Iterator[tuple[str, Array]]:
        d = self.prepare(table)
        for number, suffix in enumerate(self.suffixes):
            yield suffix, np.flatnonzero(d.get(f"hold_{number}", np.ones(table.rows)))

    def review(self, table: Table, p: Values) -> Iterator[Finding]:
        for suffix, rows in self._by_hold(table) if self.is_q else ():
            log_K, cold = np.log(table["K"][rows] / CREEP_K0), 1 / (GAS_CONSTANT * table["temperature"][rows])
            design = np.column_stack([np.ones(len(rows)), np.log(table["stress"][rows]), log_K, cold, cold * log_K])
            _, values, vectors = np.linalg.svd(np.linalg.qr(design / np.linalg.norm(design, axis=0), mode="r"))
            # The projector on what the data cannot see links the constants that trade off.
            blind = vectors[np.sum(values > 1e-5) :]
            groups = {tuple(np.array(CONSTANTS)[abs(row) > 1e-3]) for row in blind.T @ blind} - {()}
            for group in sorted(groups):
                names = listed(name + suffix for name in group)
                message = (
                    f"The data cannot separate {names}: only their combination is learnt, and the split is the priors'."
                )
                yield Finding(
                    "confounded",
                    "warn",
                    message,
                    "Predict at the tested conditions only, or vary temperature and stress.",
                )

    def exhibits(self, table: Table, p: Values) -> Iterator[Exhibit]:
        if not self.is_q:
            return
        d = self.prepare(table)
        predicted = self.log_curve(p, d, NUMPY).mean(axis=0)
        Q = (predicted - np.log(self._for_rows("B", p, d)).mean(axis=0)) / np.log(10)
        for colour, (suffix, rows) in enumerate(self._by_hold(table)):
            order = rows[np.argsort(Q[rows])]
            band = np.quantile(self.log_curve(p, d, NUMPY)[:, order], 0.5, axis=0) + np.outer(
                [-1.645, 1.645], np.ones(len(order))
            ) * self._total_scatter(p)
            series = [
                Series("band", Q[order], np.exp(band[0]), colour=colour, extra=np.exp(band[1])),
                Series("line", Q[order], np.exp(predicted[order]), "Law", colour),
                Series("points", Q[rows], table["dadt"][rows], "Data", colour),
            ]
            caption = (
                "Q is the part of log10(da/dt) that holds K, stress and temperature. The band holds 90% of the scatter."
            )
            yield Chart(f"Rate against Q {suffix}".strip(), "Q", axis("da/dt", "m/s"), series, "y", caption)

    def _total_scatter(self, p: Values) -> float:
        return 0.0 if self.is_additive else float(np.median(np.hypot(p["s"], p.get("s_specimen", 0.0))))


def _hold_name(seconds: float) -> str:
    return f"{seconds:.6g}s" if np.isfinite(seconds) else "creep"

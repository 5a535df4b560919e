"""A Weibull distribution of life at each stress level, as in Raju, Satyanarayana and Ramji."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from calib.calibration.charts import axis, median_ranks, span, weibull_paper
from calib.calibration.model import Parameter, scatter
from calib.calibration.models.life import CYCLES, LIFE_OPTIONS, STRESS, LifeModel
from calib.calibration.regression import Model
from calib.core.arrays import Namespace
from calib.core.errors import InputError, listed
from calib.core.records import Array, Chart, Data, Exhibit, Figures, Finding, Series, Tensor, Values
from calib.physics.weibull import maximum_likelihood
from calib.tables.table import RUNOUT, Table


class Weibull(LifeModel, Model):
    """Lives at one or more stress levels, each fitted on its own."""

    name = "weibull"
    equation = "P_f = 1 − exp(−(N/scale)^shape)"
    noises = 1
    likelihood = "weibull"
    options = LIFE_OPTIONS
    columns = (replace(STRESS, required=False), CYCLES, RUNOUT)
    spans_stresses = False

    @property
    def levels(self) -> list[str]:
        return list(self.settings.get("levels", []))

    @property
    def suffixes(self) -> list[str]:
        return [f"[{level}]" for level in self.levels] if len(self.levels) > 1 else [""]

    def curve_parameters(self) -> Sequence[Parameter]:
        unit = self.settings.get("life_unit", "cycle")
        prior = f"LogNormal(median=1e6, sd_log=6) {unit}"
        return [
            Parameter(f"scale{suffix}", prior, unit, "Life by which 63.2% fail", lower=0) for suffix in self.suffixes
        ]

    def scatter_parameters(self) -> Sequence[Parameter]:
        return [
            scatter(f"shape{suffix}", "LogNormal(median=2, sd_log=1.2)", "Weibull slope") for suffix in self.suffixes
        ]

    def learn(self, table: Table, given_priors: Iterable[str]) -> Figures:
        levels = list(dict.fromkeys(map(_level, np.unique(table["stress"])))) if "stress" in table else []
        if len(levels) > 20 or len(levels) > table.rows / 2:
            raise InputError(
                f"{table.rows} rows lie at {len(levels)} stresses, too few at each to fit apart. Use the model sn."
            )
        return self.learn_lives(table) | {"levels": levels, "conditions": ["stress"] if len(levels) > 1 else []}

    def prepare(self, table: Values) -> Data:
        d = super().prepare(table)
        stress = d.pop("stress", None)
        if stress is not None and self.levels:
            distance = np.abs(
                np.log(np.maximum(stress, 1e-300))[..., None] - np.log(np.array(self.levels, dtype=float))
            )
            if distance.min(axis=-1).max() > 1e-3:
                raise InputError(
                    f"weibull is fitted at {listed(self.levels, 20)} MPa and knows no other stress. Use one of "
                    "those, or sn."
                )
            d["level"] = distance.argmin(axis=-1)
        return d

    def _for_rows(self, name: str, p: Values, d: Data, xp: Namespace) -> Tensor:
        if len(self.suffixes) == 1:
            return p[name]
        return sum(p[name + suffix] * xp.equal(d["level"], number) for number, suffix in enumerate(self.suffixes))

    def log_curve(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return xp.log(self._for_rows("scale", p, d, xp))

    def spread(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        return 1 / self._for_rows("shape", p, d, xp)

    def _by_level(self, d: Data) -> Iterator[tuple[str, Array, Array]]:
        for number, suffix in enumerate(self.suffixes):
            rows = d.get("level", np.zeros(len(d["y"]))) == number
            yield suffix, d["y"][rows], d["censor"][rows]

    def start(self, d: Data) -> dict[str, float]:
        return {f"scale{suffix}": float(lives.max()) for suffix, lives, _ in self._by_level(d)}

    def review(self, table: Table, p: Values) -> Iterator[Finding]:
        for suffix, _, stopped in self._by_level(self.prepare(table)):
            if (failures := int(np.sum(stopped == 0))) < 3:
                message = (
                    f"scale{suffix} and shape{suffix} rest on {failures} failure(s), and so largely on their priors."
                )
                yield Finding("few-failures", "warn", message, "Test more at that level, or use sn.", failures, 3)

    def estimates(self, table: Table, p: Values) -> Figures:
        rows = []
        for number, (suffix, lives, stopped) in enumerate(self._by_level(self.prepare(table))):
            row: Figures = {
                "stress": float(self.levels[number]) if self.levels else None,
                "specimens": len(lives),
                "runouts": int(stopped.sum()),
            }
            row |= {
                "scale_posterior": np.median(p[f"scale{suffix}"]),
                "shape_posterior": np.median(p[f"shape{suffix}"]),
            }
            row |= dict.fromkeys(("scale_ml", "shape_ml", "scale_ranks", "shape_ranks"))
            if len(set(lives[stopped == 0])) > 1:
                location, spread = maximum_likelihood(np.log(lives), stopped)
                failures, ranks = median_ranks(lives, stopped)
                slope, intercept = np.polyfit(np.log(failures), np.log(-np.log1p(-ranks)), 1)
                row |= {
                    "scale_ml": np.exp(location),
                    "shape_ml": 1 / spread,
                    "scale_ranks": np.exp(-intercept / slope),
                    "shape_ranks": slope,
                }
            rows.append(row)
        return {"levels": rows} | super().estimates(table, p)

    def exhibits(self, table: Table, p: Values) -> Iterator[Exhibit]:
        series: list[Series] = []
        for colour, (suffix, lives, stopped) in enumerate(self._by_level(self.prepare(table))):
            grid = span(lives, 20, 1.1)
            reduced = p[f"shape{suffix}"] * np.log(grid / p[f"scale{suffix}"])
            series += weibull_paper(grid, reduced, lives, stopped, suffix and f"{suffix[1:-1]} MPa", colour)
        caption = "Points are at their median ranks. Lines are posterior medians with 90% credible bands."
        yield Chart(
            "Weibull probability plot", axis("Life", table.units["cycles"]), "ln(−ln(1 − P_f))", series, "x", caption
        )
        yield from super().exhibits(table, p)


def _level(stress: float) -> str:
    return f"{stress:.5g}"

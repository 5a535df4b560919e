"""What a validation does to each of a fit's draws: the held-out rows set its level, and can widen its scatter."""

from dataclasses import dataclass, replace

import numpy as np

from calib.calibration.fit import Fit
from calib.calibration.model import ModelBase, take
from calib.calibration.predictive import blocks
from calib.calibration.regression import Model
from calib.core.arrays import NUMPY, generator
from calib.core.inputs import TINY
from calib.core.records import Array, Data, Numeric, Values
from calib.tables.table import LINE, Table
from calib.validation.own_scatter import scatters_on_logarithm

_MOST_ANCHORS = 10


@dataclass(frozen=True)
class Correction:
    """A function of any values of the fit's and the bias model's parameters, so that it holds beyond their draws.

    `anchors` are a few held-out rows that stand for all, by their `weights`. `level` is the posterior-mean model's
    ln response on them, and `log_spread` the typical draw's ln scatter. `own` has the fit's own scatter, and `lifts`
    raises each of the bias model's scatters until its median reaches the lower quartile of the fit's.
    """

    model: ModelBase
    anchors: Data
    weights: Array
    level: Array
    log_spread: float
    own: dict[str, float]
    lifts: dict[str, float]

    @classmethod
    def of(cls, fit: Fit, held: Table, bias: Fit) -> "Correction":
        model, own = fit.definition, bias.definition.settings.get("own_scatter", {})
        d = take(model.prepare(held), _rows_behind(bias, model, held))
        chosen, weights = _stand_ins(fit, d, _say_in_level(bias))
        anchors = take(d, chosen)
        with np.errstate(all="ignore"):
            level = np.log(model.median(fit.mean_model(), anchors))
        least = bias.definition.settings.get("least_scatter", {})
        used = ("s_within", "s_specimen") if "s_specimen" in own and "s_specimen" in bias.draws else ("s_m",)
        lifts = {name: max(least[name] / (bias.nodes[name]["median"] or TINY), 1.0) for name in used if name in least}
        bare = cls(model, anchors, weights, level, 0.0, own, lifts)
        return replace(bare, log_spread=float(np.median(bare._log_spread(fit.thinned(fit.count)))))

    def __call__(self, fitted: Values, bias: Values) -> dict[str, Array]:
        """b_m, s_m and the widened parameters, from flat arrays of the fit's parameters and of the bias model's."""
        p, b = ({name: np.reshape(x, (-1, 1)) for name, x in values.items()} for values in (fitted, bias))
        with np.errstate(all="ignore"):
            widened = self._widened(p, b) if self.lifts else {}
            lower = self.level - np.log(self.model.median(p | widened, self.anchors))
        # Where a draw runs high on the held-out rows its b_m is that much lower, so the level is not in doubt twice.
        shift = np.sum(np.where(np.isfinite(lower), lower, 0.0) * self.weights, axis=1)
        return {"b_m": bias["b_m"] + shift, "s_m": bias["s_m"]} | {name: x[:, 0] for name, x in widened.items()}

    def _widened(self, p: Values, b: Values) -> dict[str, Array]:
        found = {name: lift * np.maximum(b[name], TINY) for name, lift in self.lifts.items()}
        within = self.own["s_within"] * np.exp(self._log_spread(p) - self.log_spread)
        if "s_m" not in found:
            return self.model.widened(p, found["s_within"] / within) | {"s_specimen": found["s_specimen"]}
        if "s_specimen" not in self.own:
            return self.model.widened(p, found["s_m"] / within)
        factor = found["s_m"] / np.hypot(within, p["s_specimen"])
        return self.model.widened(p, factor) | {"s_specimen": factor * p["s_specimen"]}

    def _log_spread(self, p: Values) -> Numeric:
        """0 where a draw's scatter is no one number. Its doubt then stays, on top of that of s_m."""
        if not scatters_on_logarithm(self.model):
            return 0.0
        assert isinstance(self.model, Model)
        return np.sum(np.log(self.model.spread(p, self.anchors, NUMPY)) * self.weights, axis=1, keepdims=True)


def paired_draws(fit: Fit, bias: Fit) -> dict[str, Array]:
    """One of the bias model's draws for each of the fit's."""
    paired = np.resize(generator(bias.seed, "pairing").permutation(bias.count), fit.count)
    return {name: values.ravel()[paired] for name, values in bias.draws.items()}


def _rows_behind(bias: Fit, model: ModelBase, held: Table) -> Array:
    used = set(zip(bias.table[LINE], bias.table["observed"], strict=True))
    rows = zip(model.observations(held)[LINE], model.prepare(held)["y"], strict=True)
    return np.array([row in used for row in rows])


def _say_in_level(bias: Fit) -> Array:
    """Each row's share of the information on b_m. A run-out far below the curve has none."""
    model = bias.definition
    d, p = model.prepare(bias.table), {name: np.median(values) for name, values in bias.draws.items()}
    if "own_scatter" not in model.settings:  # it was made, and stored, with an equal say for run-outs
        d.pop("censor", None)
    step = np.hypot(p.get("s_within", p["s_m"]), d["s_e"]) / 2
    below, at, above = (model.log_likelihood(p | {"b_m": p["b_m"] + x}, d, NUMPY) for x in (-step, 0.0, step))
    information = np.maximum(2 * at - below - above, 1e-12) / step**2
    if "specimen" in d:  # rows of one specimen share its own level
        information /= 1 + p["s_specimen"] ** 2 * np.bincount(d["specimen"], information)[d["specimen"]]
    return information / information.sum()


def _stand_ins(fit: Fit, d: Data, weights: Array) -> tuple[Array, Array]:
    """A few rows, with weights that give every draw the same mean ln response as all the rows do."""
    from scipy.optimize import nnls

    model, p = fit.definition, fit.thinned(64)
    with np.errstate(all="ignore"):
        logs = np.hstack(
            [
                np.log(model.median(p, block) / model.median(fit.mean_model(), block)) + 0 * block["y"]
                for block in blocks(d, 64)
            ]
        )
    logs = np.where(np.isfinite(logs), logs, 0.0)
    sizes, directions = np.linalg.svd(logs - (logs @ weights)[:, None], full_matrices=False)[1:]
    ways = directions[: min(_MOST_ANCHORS - 1, np.sum(sizes > 1e-7 * np.linalg.norm(logs)))]
    conditions = np.vstack([ways * np.sqrt(len(weights)), np.ones(len(weights))])
    found = nnls(conditions, conditions @ weights)[0]
    chosen = np.flatnonzero(found > 1e-12)
    return chosen, found[chosen] / found[chosen].sum()

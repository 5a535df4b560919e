"""The probability of detection (POD) against crack size, from trials of an inspection method."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from calib.calibration.model import ModelBase, Noises, Parameter, scatter
from calib.calibration.models import pod_results
from calib.core.arrays import NUMPY, Namespace
from calib.core.doors import setting
from calib.core.errors import InputError
from calib.core.options import Option, Settings
from calib.core.records import Array, Data, Exhibit, Figures, Finding, Numeric, Tensor, Values
from calib.physics.detection import LINKS, chance_of_find, link_noise, log_chances
from calib.tables.headers import key, words
from calib.tables.table import AS_GIVEN, Column, Table, numbered

_OF_SIGNALS = (
    Option("decision", "For signals: the level above which a crack counts as found", "number"),
    Option("floor", "Signals at or below this are only known to be that small", "number"),
    Option("saturation", "Signals at or above this are only known to be that large", "number"),
    Option("log_signal", "Fit the logarithm of the signal", "flag", False),
)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)


class Pod(ModelBase):
    """The chance of finding a crack, from hits and misses or from signals, as in MIL-HDBK-1823A.

    Where a target is looked at more than once, each has its own effect, so that misses can repeat. A hit or a miss is
    taken as a signal that is only known to be above or below zero.
    """

    name = "pod"
    spread_of_effects = "s_target"
    equation = (
        "link(POD/ceiling) = slope · (x − x at size50) + the crack's own effect, with x = ln size or size/reference"
    )
    kind = "detection"
    response = "signal"
    noises = 3
    takes_no_bias = True
    imports_without_data = False
    shown_with = {"has_specimens": True, "ceiling": True}
    options = (
        Option("link", "For hits and misses; logit by default. Signals have normal scatter", choices=LINKS),
        Option("log_size", "Use the logarithm of the size", "flag", True),
        Option("ceiling", "Let the curve level off below 1", "flag", False),
        *_OF_SIGNALS,
    )
    columns = (
        Column("size", "m", "True size of the crack", above=0, known_as=(("size", "a"),)),
        Column("found", help="1 or 0, hit or miss", required=False, kind="label"),
        Column("signal", AS_GIVEN, "Or what the instrument read", required=False),
        Column("target", help="Which crack, where looks are repeated", required=False, kind="label"),
    )

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.is_signal: bool = settings.get("is_signal", False)
        self.has_specimens: bool = settings.get("has_specimens", False)
        self.link: str = "probit" if self.is_signal else settings.get("link") or LINKS[0]
        self.reference: float = settings.get("reference_size", 1e-3)
        self.parameters = list(self._parameters())

    def _parameters(self) -> Iterator[Parameter]:
        centre = f"LogNormal(median={self.reference:.4g}, sd_log=2) m"
        yield Parameter("size50", centre, "m", "Where a typical crack is found half as often as at best", lower=0)
        yield Parameter("slope", "LogNormal(median=4, sd_log=1.5)", help="Of the link on x", lower=0)
        if self.is_signal:
            prior = f"LogNormal(median={self.settings.get('signal_spread', 1.0):.4g}, sd_log=3)"
            yield scatter("s", prior, "Scatter of the signal from look to look")
        if self.has_specimens:
            yield scatter("s_target", "HalfNormal(scale=3)", "Scatter between cracks, on the scale of the link")
        if self.settings["ceiling"]:
            yield Parameter("ceiling", "Beta(alpha=2, beta=1)", help="The POD of the largest cracks", lower=0, upper=1)
        if self.settings["ceiling"] and self.has_specimens:
            about = "The share of the misses at the ceiling that are of cracks which no look can find"
            yield Parameter("hidden", "Uniform(lower=0, upper=1)", help=about, lower=0, upper=1)

    def select(self, table: Table) -> Table:
        self._refuse_unsuited(table)
        if not self._reads_signals(table):
            known = words("found", "set") | words("found", "clear")
            table.refuse(
                ~np.isin([_word(cell) for cell in table["found"]], list(known)),
                "`found` must be 1 or 0, or hit or miss.",
            )
        elif self.settings["log_signal"]:
            floor = self.settings["floor"]
            table.refuse(
                np.maximum(table["signal"], floor or 0) <= 0, "the signal has no logarithm. Give a floor above 0."
            )
        if "target" not in table:
            return table
        sizes = np.zeros(table.rows)
        for rows in table.groups("target").values():
            sizes[rows] = table["size"][rows[0]]
        table.refuse(np.abs(table["size"] / sizes - 1) > 1e-6, "one target has two sizes. Name different cracks apart.")
        return replace(table, columns=dict(table) | {"specimen": table["target"]})

    def _reads_signals(self, table: Values) -> bool:
        return bool(self.settings.get("is_signal", self.settings["decision"] is not None or "found" not in table))

    def _refuse_unsuited(self, table: Table) -> None:
        if not self._reads_signals(table):
            if "found" not in table:
                raise InputError(f"{table.source} has no column found, which this fit is of. Add it.")
            if idle := [one.name for one in _OF_SIGNALS if self.settings[one.name] != one.default]:
                raise InputError(f"{idle[0]} is for signals. Give decision too, or leave it out.")
            return
        if "signal" not in table:
            raise InputError(f"{table.source} has no column for found or signal. Rename one, or say which it is.")
        if self.settings["decision"] is None:
            raise InputError(
                f"signals need the level that counts as a find. Give it, as in {setting('decision', 200)}."
            )
        if self.settings["link"] not in (None, "probit") or self.settings["ceiling"]:
            raise InputError("link and ceiling are for hits and misses. Leave them out, or fit a column found.")
        floor, saturation = self._limits
        if not floor <= self.settings["decision"] <= saturation or (
            self.settings["log_signal"] and self.settings["decision"] <= 0
        ):
            raise InputError("decision must lie from floor to saturation, and above 0 with log_signal. Check them.")

    @property
    def _limits(self) -> tuple[float, float]:
        floor, saturation = self.settings["floor"], self.settings["saturation"]
        return -np.inf if floor is None else floor, np.inf if saturation is None else saturation

    def learn(self, table: Table, given_priors: Iterable[str]) -> Figures:
        if np.ptp(table["size"]) == 0 and "slope" not in given_priors:
            raise InputError("every crack has the same size, which shows no curve. Add others, or give slope a prior.")
        facts: Figures = {
            "is_signal": self._reads_signals(table),
            "has_specimens": "target" in table and 1 < len(set(table["target"])) < table.rows,
            "reference_size": float(np.exp(np.log(table["size"]).mean())),
        }
        if facts["is_signal"]:
            if np.ptp(np.clip(table["signal"], *self._limits)) == 0:
                raise InputError(
                    "every signal is the same, or past one limit. Check floor and saturation, or fit hits."
                )
            facts["signal_spread"] = float(self._scaled(np.clip(table["signal"], *self._limits), NUMPY).std())
        return facts

    def needs_measured_results(self) -> bool:
        return False

    def _scaled(self, signal: Tensor, xp: Namespace) -> Tensor:
        return xp.log(signal) if self.settings["log_signal"] else signal

    def prepare(self, table: Values) -> Data:
        d = {"size": table["size"], "reference_size": self.reference}
        if self.is_signal:
            d["decision"] = float(self.settings.get("decision", 1.0))
        if self.is_signal and "signal" in table:
            floor, saturation = self._limits
            d["y"] = np.clip(table["signal"], floor, saturation)
            d["censor"] = 1.0 * (table["signal"] >= saturation) - (table["signal"] <= floor)
        elif "found" in table and not self.is_signal:
            found = np.isin([_word(cell) for cell in table["found"]], list(words("found", "set")))
            d["y"], d["censor"] = np.zeros(len(found)), 2.0 * found - 1
        if self.has_specimens and "target" in table:
            d["specimen"] = numbered(table["target"])[1]
        if self.has_specimens and self.settings["ceiling"] and "censor" in d:
            crack = d.get("specimen", np.arange(len(d["y"])))
            d["looks"], d["finds"] = 1.0 * np.bincount(crack)[crack], np.bincount(crack, d["censor"] > 0)[crack]
        return d

    def start(self, d: Data) -> dict[str, float]:
        spread = {"s": self.settings["signal_spread"] / 3} if self.is_signal else {}
        return {"size50": self.reference, "slope": 3.0, "s_target": 1.0, "ceiling": 0.9, "hidden": 0.5, **spread}

    def score(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        """The link's value for a typical crack."""
        if self.settings["log_size"]:
            return p["slope"] * xp.log(d["size"] / p["size50"])
        return p["slope"] * (d["size"] - p["size50"]) / d["reference_size"]

    def findable(self, p: Values) -> Tensor:
        """The share of cracks that a look can find at all. The rest of the ceiling is from lapses at each look."""
        return 1 - p["hidden"] * (1 - p["ceiling"]) if "hidden" in p else 1.0

    def _ceiling_of_look(self, p: Values) -> Tensor:
        return p["ceiling"] / self.findable(p) if "ceiling" in p else None

    def _standard(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        """Each signal above the decision level, in units of its scatter."""
        return (self._scaled(d["y"], xp) - self._scaled(d["decision"], xp)) / p["s"]

    def log_likelihood(self, p: Values, d: Data, xp: Namespace) -> Tensor:
        score = self.score(p, d, xp) + p.get("effect", 0.0)
        if not self.is_signal:
            found, missed = log_chances(score, self.link, self._ceiling_of_look(p), xp)
            if "hidden" not in p:
                return xp.where(d["censor"] > 0, found, missed)
            # Whether a crack can be found is summed out, and what that adds is shared among its looks.
            findable, looks = self.findable(p), d["looks"]
            never = xp.log(1 - findable + findable * xp.exp(looks * missed) + 1e-300) / looks
            return xp.where(d["finds"] > 0, xp.where(d["censor"] > 0, found, missed) + xp.log(findable) / looks, never)
        z, log_unit = self._standard(p, d, xp) - score, xp.log(p["s"] * (d["y"] if self.settings["log_signal"] else 1))
        return xp.where(xp.equal(d["censor"], 0), xp.log_density("normal", z) - log_unit, xp.log_ndtr(-d["censor"] * z))

    def specimen_effects(self, p: Values, d: Data, z: Tensor, xp: Namespace) -> tuple[Tensor, Tensor]:
        """For signals, `z` is each effect's distance from its conditional mean, so the sampler meets no funnel."""
        if not self.is_signal:
            return p["s_target"] * z, xp.log_density("normal", z)
        counts = xp.where(xp.equal(d["censor"], 0), 1.0, 0.0)
        errors = counts * (self._standard(p, d, xp) - self.score(p, d, xp))
        precision = xp.group_sum(counts + 0 * errors, d["specimen"], z) + 1 / p["s_target"] ** 2
        effects = xp.group_sum(errors, d["specimen"], z) / precision + z / xp.sqrt(precision)
        return effects, xp.log_density("normal", effects / p["s_target"]) - xp.log(p["s_target"] * xp.sqrt(precision))

    def simulate(self, p: Values, d: Data, z: Noises) -> Array:
        from scipy.special import ndtr

        effect = p["effect"] if "effect" in p else p.get("s_target", 0.0) * z[1]
        above = self.score(p, d, NUMPY) + effect + link_noise(np.asarray(z[0]), self.link)
        if not self.is_signal:
            return np.where(ndtr(-np.asarray(z[2])) > p.get("ceiling", 1.0), -np.abs(above), above)
        return d["decision"] * np.exp(p["s"] * above) if self.settings["log_signal"] else d["decision"] + p["s"] * above

    def chance(self, p: Values, size: Array) -> Array:
        """The POD of a crack of which only the size is known."""
        if not self.has_specimens:
            return self.if_findable(p, size, 0.0)
        if self.link == "probit":  # wide effects would slip between the nodes
            flattened = {**p, "slope": p["slope"] / np.hypot(1, p["s_target"])}
            return np.asarray(self.findable(p) * self.if_findable(flattened, size, 0.0))
        each = (weight * self.if_findable(p, size, z) for z, weight in zip(_NODES, _WEIGHTS, strict=True))
        return np.asarray(self.findable(p) * sum(each) / _WEIGHTS.sum())

    def if_findable(self, p: Values, size: Array, z: Numeric) -> Array:
        """The POD of a crack that can be found, and whose own effect is at the standard normal `z`."""
        with np.errstate(divide="ignore"):
            score = self.score(p, {"size": size, "reference_size": self.reference}, NUMPY)
        return chance_of_find(score + p.get("s_target", 0.0) * z, self.link, self._ceiling_of_look(p))

    def of_one_crack(self, p: Values, size: Array, z: Numeric, z_hidden: Numeric) -> Array:
        """It is hidden from every look if the standard normal `z_hidden` is high enough."""
        is_findable = NUMPY.log_ndtr(z_hidden) <= np.log(self.findable(p)) if "hidden" in p else True
        return np.asarray(is_findable * self.if_findable(p, size, z))

    def predicted_chance(self, p: Values, d: Data) -> Array:
        return self.chance(p, d["size"])

    def were_found(self, d: Data) -> Array:
        return (d["y"] > d["decision"]) | (d["censor"] > 0) if self.is_signal else d["censor"] > 0

    def review(self, table: Table, p: Values) -> Iterator[Finding]:
        return pod_results.findings(self, table, p)

    def review_held_out(self, table: Table, p: Values) -> Iterator[Finding]:
        return pod_results.on_other_cracks(self, table, p)

    def estimates(self, table: Table, p: Values) -> Figures:
        return pod_results.estimates(self, table, p)

    def exhibits(self, table: Table, p: Values) -> Iterator[Exhibit]:
        return pod_results.charts(self, table, p)


def _word(cell: str) -> str:
    """A number keeps its sign and its point, so that −1 and 0.1 are not taken for 1."""
    return cell.removesuffix(".0") if any(map(str.isdigit, cell)) else key(cell)

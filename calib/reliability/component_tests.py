"""Run a failure model for each test of a component, for the fit of its bias.

For one test, ln life = centre + by_draw[fits' draw] + on_grid[learnt inputs] + of_inputs · Normal(0, 1). The mean of
`by_draw` over the tests is that draw's level. Its spread is the prior of `fit_error`; `Excess` fits it.
"""

import base64
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from calib.calibration.models.component import OF_FITS, OF_INPUTS, ON_GRID, PREDICTED, Learnt
from calib.calibration.models.life import STRESS_KIND
from calib.core import progress
from calib.core.arrays import generator, sobol_normals
from calib.core.doors import setting
from calib.core.errors import InputError, listed, place, unknown
from calib.core.options import read_options
from calib.core.records import OK, Array, Figures, Finding, Values, graded, plain
from calib.core.units import PASS
from calib.reliability.assembly import assemble
from calib.reliability.component_keys import Stored, loads_from, options, settings_from, with_histories
from calib.reliability.failures import FAILURES
from calib.reliability.life_bias import Excess, method_of
from calib.reliability.problem import Problem
from calib.reliability.settings import Propagation
from calib.tables.cycles import kind_in_headers
from calib.tables.headers import identifier, key
from calib.tables.service_loads import ServiceLoads
from calib.tables.table import Table
from calib.validation.validation import Used, fit_of, from_bytes

__all__ = ["Tests", "options", "settings_from", "with_histories"]

_PARTS = 256
_FURTHEST = 60.0
"""Of ln life from zero. Beyond it a part fails at once, or never."""

type Test = tuple[tuple[str, str], ...]
"""What sets one test apart: its cells by column, each as an input or a key would be written."""


@dataclass(frozen=True)
class Prediction:
    """Of ln life, for one test. `by_draw` and `on_grid` are its changes with the fits' draws and the learnt inputs."""

    problem: Problem
    method: dict[str, str]
    centre: float
    by_draw: Array
    on_grid: Array
    of_inputs: float
    of_retardation: float


class Tests:
    """`settings` are those of the model `component`. Tests that are alike are worked out once."""

    def __init__(self, settings: Any) -> None:
        self.settings = settings
        self.stored: Stored = settings["stored"]
        self.learnt: list[Learnt] = settings["learnt"]
        self.kind = FAILURES[settings["failure"]]
        self._draws_each = 1024 if settings["keys"].get("retardation", "none") == "none" else 256  # that is dear
        self._predictions: dict[tuple[Test, str], Prediction] = {}
        self._histories = {name: loads_from(loads) for name, loads in self.stored["histories"].items()}

    @cached_property
    def fits(self) -> dict[str, Used]:
        return {name: from_bytes(base64.b64decode(text), name) for name, text in self.stored["fits"].items()}

    def with_predictions(self, table: Table) -> Table:
        """New rows also get the doubt that the fits leave about them, beside the fitted tests."""
        table, predictions = self._in_its_unit(table), self._of_rows(table)
        if "runout" in table:
            self._refuse_impossible(table, predictions)
        doubts = [0.0] * table.rows
        if self.settings.get("excess"):
            excess = Excess(**self.settings["excess"])(self._draws(predictions[0].problem))
            doubts = [_spread(one.by_draw - excess) for one in predictions]
        columns = {
            PREDICTED: np.exp([one.centre for one in predictions]),
            ON_GRID: np.array([json.dumps(one.on_grid.round(6).tolist()) for one in predictions]),
            OF_INPUTS: np.array([one.of_inputs for one in predictions]),
            OF_FITS: np.array(doubts),
        }
        is_synthetic = table.synthetic or self.stored["synthetic"] or predictions[0].problem.failure.is_synthetic
        is_synthetic |= any(fit_of(used).table.synthetic for used in self.fits.values())
        return replace(table, columns=dict(table) | columns, synthetic=is_synthetic)

    def _in_its_unit(self, table: Table) -> Table:
        """Lives without a unit were read as cycles, but their header or the keys may say that they are passes."""
        if table.units.get("cycles") != "cycle":
            return table
        header, stated = key(table.header("cycles")), self.settings["keys"].get("at_unit")
        if not stated and any(word in header for word in ("flight", "block", "repeat")):
            raise InputError(f"{table.source}: say what the lives count, as in {setting('at_unit', PASS)}.")
        if stated and any(word in header for word in {PASS, "cycle"} - {stated}):
            raise InputError(
                f"{table.source}: the lives are headed '{table.header('cycles')}', and at_unit is {stated}. Mend one."
            )
        if stated != PASS and (stated or PASS not in header):
            return table
        notes = tuple(finding for finding in table.findings if finding.code != "implausible")
        return replace(table, units=table.units | {"cycles": PASS}, findings=notes)

    def _of_rows(self, table: Table) -> list[Prediction]:
        unit = self._in_its_unit(table).units.get("cycles") or self.settings["life_unit"]
        if unit != self.settings.get("life_unit", unit):
            raise InputError(
                f"{table.source} has lives in {unit}, and the fit in {self.settings['life_unit']}. Convert them."
            )
        tests = [self._test(table, row) for row in range(table.rows)]
        for row, test in enumerate(tests):
            if (test, unit) not in self._predictions:
                progress.tell("Predicting the life of each test", row / len(tests))
                with place(table.lines(np.array([row]))), np.errstate(all="ignore"):
                    self._predictions[test, unit] = self._predicted(dict(test), unit)
        return [self._predictions[test, unit] for test in tests]

    def _test(self, table: Table, row: int) -> Test:
        numbers = {name: table[name][row] for name in self.settings["per_test"] if name in table}
        cells = {
            name: f"{float(x)!r} {table.units.get(name, '')}".strip() for name, x in numbers.items() if np.isfinite(x)
        }
        if twice := set(cells) & {*self.settings["inputs"], *self.settings["learnt_names"]}:
            raise InputError(
                f"{table.source}: {min(twice)} is a column, and also has a value or a prior. Keep one; "
                f"{setting('columns', {min(twice): ''})} hides the column."
            )
        if "stress" in cells and (kind := kind_in_headers(table, self.settings["keys"].get(STRESS_KIND.name))):
            if STRESS_KIND in self.kind.options:
                cells[STRESS_KIND.name] = kind
            elif kind != "maximum" and not self.kind.takes_any_input:
                raise InputError(
                    f"{table.source} gives the stress {kind}, and {self.kind.name} takes the greatest. Convert it."
                )
        cells |= {name: str(table[name][row]) for name in ("history", "geometry") if name in table}
        return tuple(cells.items())

    def _problem(self, cells: dict[str, str], unit: str) -> tuple[Problem, dict[str, Used]]:
        keys = {**self.settings["keys"], **self.stored["tables"]}
        shared = {"at_unit": unit, "K_unit": keys.pop("K_unit", None)}
        keys.pop("at_unit", None)
        if loads := self._history(cells.pop("history", "")):
            keys["history"] = loads
        keys |= {STRESS_KIND.name: cells.pop(STRESS_KIND.name)} if STRESS_KIND.name in cells else {}
        geometry = cells.pop("geometry", None)
        known = [name for option in self.kind.options if option.name == "geometry" for name in option.choices]
        if geometry and known and keys.setdefault("geometry", geometry) != geometry and geometry in known:
            raise InputError(f"its geometry is {geometry}, but the key says {keys['geometry']}. Leave the key out.")
        centres = {one["name"]: f"{one['centre']!r} {one['unit']}".strip() for one in self.learnt}
        options = Propagation.read({"inputs": self.settings["inputs"] | cells | centres, **shared})
        own = read_options(self.kind.options, keys)
        problem, used = assemble(self.kind, own, self.fits, self.stored["by_role"], options, with_scatter=False)
        if not problem.failure.has_life or problem.failure.life_unit != unit:
            raise InputError(
                f"the tests' lives are in {unit}, and {self.kind.name} gives none in that. Check their unit."
            )
        return problem, used

    def _history(self, name: str) -> ServiceLoads | None:
        if list(self._histories) == [""] and not name:
            return self._histories[""]
        if not name and self._histories:
            raise InputError(
                f"`history` has {listed(self._histories)}. Add a column history that says which each test had."
            )
        if name and name not in self._histories:
            raise unknown("history", name, filter(None, self._histories))
        return self._histories.get(name)

    def _draws(self, problem: Problem) -> dict[str, Array]:
        """The same whole draws for every test."""
        rng = generator(0, "component tests")
        shares = [rng.permutation((np.arange(self._draws_each) + 0.5) / self._draws_each) for _ in problem.knowledge]
        return problem.known(np.array(shares).T)

    def log_lives(self, problem: Problem, changed: Values, u: Array | None = None) -> Array:
        """With the fits at their means and the inputs at their medians, but for what is `changed`, or `u` moves."""
        count = len(u) if u is not None else max(map(np.size, changed.values()), default=1)
        draws, logged = {name: x for one in problem.knowledge for name, x in one.draws.items()}, _coefficients(problem)
        means = {name: np.exp(np.log(x).mean()) if name in logged else x.mean() for name, x in draws.items()}
        named = {_own_name(problem, name): x for name, x in changed.items()}
        v = problem.completed(
            problem.variability(np.zeros((count, len(problem.variables))) if u is None else u) | means | named
        )
        lives = problem.margins(v, None, count)[:, 0]
        if np.isnan(lives).any():
            raise InputError(
                "the failure model gives no life for some of its inputs. Narrow their priors or distributions."
            )
        return np.clip(lives, -_FURTHEST, _FURTHEST)

    def _predicted(self, cells: dict[str, str], unit: str) -> Prediction:
        problem, used = self._problem(dict(cells), unit)
        usual = self.log_lives(problem, {})[0]
        by_draw = (
            self.log_lives(problem, self._draws(problem)) if problem.knowledge else np.full(self._draws_each, usual)
        )
        centre, of_inputs = float(np.median(by_draw)), 0.0
        by_draw = np.clip(by_draw - centre, -10, 10)
        if problem.variables:
            scattered = self.log_lives(
                problem, {}, sobol_normals(_PARTS, len(problem.variables), generator(0, "parts"))
            )
            centre, of_inputs = centre + float(np.median(scattered)) - usual, _spread(scattered)
        on_grid = self.log_lives(problem, self._grid) - usual if self.learnt else np.empty(0)
        method = method_of(problem.failure, problem.inputs, used)
        slowing = usual - self.log_lives(replace(problem, failure=problem.failure.unretarded()), {})[0]
        return Prediction(problem, method, centre, by_draw, on_grid, of_inputs, slowing)

    @cached_property
    def _grid(self) -> dict[str, Array]:
        axes = [one["start"] + one["step"] * np.arange(one["count"]) for one in self.learnt]
        axes = [np.exp(x) if is_logged else x for x, is_logged in zip(axes, self.settings["logged"], strict=True)]
        return dict(
            zip(self.settings["learnt_names"], (x.ravel() for x in np.meshgrid(*axes, indexing="ij")), strict=True)
        )

    def _refuse_impossible(self, table: Table, predictions: list[Prediction]) -> None:
        reach = [one.centre + np.append(one.on_grid, 0.0) for one in predictions]
        never, at_once = (np.array([np.all(side * x > _FURTHEST - 15) for x in reach]) for side in (1, -1))
        remedy = "No bias can mend that. Check its inputs, or choose a model that allows what was seen."
        table.refuse(
            never & (table["runout"] == 0), f"this part failed, but the model says that it never would. {remedy}"
        )
        table.refuse(at_once, f"the model says that this part fails at its first load. {remedy}")

    def facts(self, table: Table) -> Figures:
        """The method that the bias belongs to, and how the fits' draws move the level of the fitted rows."""
        predictions, failed = self._of_rows(table), (table["runout"] == 0) | np.all(table["runout"])
        level = np.mean([one.by_draw for one, counts in zip(predictions, failed, strict=True) if counts], axis=0)
        problem = predictions[0].problem
        for name in {name for one in predictions for name, _ in one.method.items() ^ predictions[0].method.items()}:
            raise InputError(f"{name} differs between the tests, but belongs to the method. Give it one value.")
        excess = Excess.fitted(self._draws(problem), _coefficients(problem), level) if _spread(level) > 1e-6 else None
        return {
            "life_unit": table.units["cycles"],
            "method": predictions[0].method,
            "slowing": float(np.exp(max(one.of_retardation for one in predictions))),
            "geometries": sorted({str(one.problem.failure.settings.get("geometry") or "") for one in predictions}),
            "has_doubt": bool(excess),
            "level_doubt": _spread(level),
            "excess": plain(excess),
        }

    def review(self, table: Table, p: Values, predicted: Array) -> Iterator[Finding]:
        predictions = self._of_rows(table)
        yield from dict.fromkeys(note for one in predictions for note in one.problem.inputs.findings)
        for name, used in self.fits.items():
            if used.status != OK:
                yield Finding("convergence", "fail", f"The fit {name} did not converge.", "Mend that fit first.")
        if self.learnt:
            yield from self._grid_error(predictions, {name: np.median(p[name]) for name in self._grid}, predicted)
        if unread := [
            entry["header"] for entry in table.read_as if not entry["column"] and _may_matter(table, entry["header"])
        ]:
            message = f"The columns {listed(unread)} of {table.source} are no inputs, and are not used."
            remedy = "If one matters, head it with the input's name, or use it in an expression under `inputs`."
            yield Finding("unread", "warn", message, remedy)
        stated = self.settings["keys"].get("geometry")
        if stated and (other := set(table.get("geometry", [])) - {stated}):
            message = f"The tests whose geometry is '{min(other)}' are taken as {stated}."
            yield Finding("unread", "warn", message, "Check that, or leave them out with `where`.")

    def _grid_error(self, predictions: list[Prediction], at: Values, predicted: Array) -> Iterator[Finding]:
        distinct = {id(one): (one, life) for one, life in zip(predictions, predicted, strict=True)}
        with np.errstate(all="ignore"):
            errors = [
                one.centre + self.log_lives(one.problem, at)[0] - self.log_lives(one.problem, {})[0] - np.log(life)
                for one, life in distinct.values()
            ]
        worst = float(np.abs(errors).max())
        message = f"Between its grid points, the predicted life is up to {worst:.1%} from a direct run of the model."
        remedy = f"Narrow the prior of {listed(at)}, which makes the grid finer."
        yield Finding("grid", graded(worst > 0.2, worst > 0.03), message, remedy, worst, 0.03)


def _may_matter(table: Table, header: str) -> bool:
    """A column of numbers that has a unit, or whose name speaks of a load."""
    name = identifier(header)
    is_load = re.search("scale|factor|load|stress|peak|level|pressure|force", key(name))
    return name in table and table[name].dtype.kind == "f" and bool(name in table.units or is_load)


def _own_name(problem: Problem, name: str) -> str:
    full = problem.aliases.get(name, name)
    return f"{full}_as_given" if f"{full}_as_given" in problem.inputs.constants else full


def _coefficients(problem: Problem) -> list[str]:
    """The fits' parameters that span decades, and are averaged on their logarithm."""
    return [
        f"{role}.{p.name}" for role, model in problem.failure.models.items() for p in model.parameters if p.coefficient
    ]


def _spread(values: Array) -> float:
    """The standard deviation, from quantiles, so that a few parts that never fail do not decide it."""
    return float(np.diff(np.quantile(values, [0.05, 0.95]))[0] / 3.2897)

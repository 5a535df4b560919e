"""One ordinary, synthetic case of every built-in failure model on each of its geometries, for the property tests.

A new geometry needs only a value in `TYPICAL` for any input that is new. A new failure model needs a case in `_cases`.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

import calib
from calib.core.options import read_options
from calib.physics.geometries import GEOMETRIES
from calib.physics.geometry import Geometry
from calib.reliability.assembly import assemble
from calib.reliability.failures import FAILURES
from calib.reliability.settings import Propagation

TYPICAL = {
    "stress_max": (100, "MPa"),
    "bending_max": (30, "MPa"),
    "load_max": (0.004, "MN"),
    "width": (0.1, "m"),
    "thickness": (0.01, "m"),
    "radius": (0.01, "m"),
    "sides": (1, ""),
    "pressure_max": (10, "MPa"),
    "diameter": (0.22, "m"),
    "spacing": (0.004, "m"),
}
K = "MPa*sqrt(m)"
WALKER = {"C": (1e-11, "m/cycle"), "n": (3, ""), "lambda": (0.6, ""), "R": (0.1, "")}
PIT = {"a0": (2e-5, "m"), "I0": (1e-7, "A"), "stress": (90, "MPa"), "K_Ic": (35, K), "temperature": (300, "K")}
PIT |= {"beta": (2.6, ""), "dH": (5e4, "J/mol")}
CREEP = {"B": (5e-11, "m/s"), "m": (4, ""), "n": (1, ""), "df1": (3.6e5, "J/mol"), "df2": (7e4, "J/mol")}
CREEP |= {"a0": (0.005, "m"), "a_final": (0.015, "m"), "stress": (150, "MPa"), "temperature": (923, "K")}
SN = {"intercept": (40, ""), "slope": (-5, ""), "s": (0.3, "")}
BLOCKS = pd.DataFrame({"stress [MPa]": [300, 100, 200], "cycles": [1e4, 1e6, 1e5]})
FACTORS = pd.DataFrame({"a [mm]": [0, 10, 80], "Y": [1.1, 1.0, 1.4]})
RECORD = pd.DataFrame({"stress [MPa]": [-20, 100, 30, 70, 10, 60, 40, 85]})
STEEL = {"yield_strength": (360, "MPa"), "tensile_strength": (460, "MPa"), "modulus": (207e3, "MPa")}
ELEMENTS = pd.DataFrame(
    {"area [mm^2]": [200, 800], "sxx [MPa]": [800, 300], "syy [MPa]": [500, -600], "sxy [MPa]": 200}
)
STRENGTH = {"limit": (1300, "MPa"), "size0": (6e-5, "m")}


@dataclass(frozen=True)
class Case:
    """`values` are numbers with their working units."""

    name: str
    model: str
    values: dict
    keys: dict = field(default_factory=dict)

    def having(self, **numbers):
        return replace(self, values=self.values | {name: (x, self.unit(name)) for name, x in numbers.items()})

    def unit(self, name):
        return self.values[name][1] if name in self.values else self.declared[name].unit

    @property
    def inputs(self):
        return {name: f"{float(x)!r} {unit}" for name, (x, unit) in self.values.items()}

    @property
    def declared(self):
        return {item.name: item for item in FAILURES[self.model].inputs}

    def problem(self):
        kind = FAILURES[self.model]
        own = {name: value for name, value in self.keys.items() if name != "at_unit"}
        options = Propagation.read({"inputs": self.inputs, "at_unit": self.keys.get("at_unit")})
        return assemble(kind, read_options(kind.options, own), {}, False, options)[0]

    def safety(self, changed):
        """The life, or else the margin, of the median part, with arrays in place of some inputs."""
        problem = self.problem()
        count = len(next(iter(changed.values())))
        named = {problem.aliases.get(name, name): x for name, x in changed.items()}
        v = problem.completed(dict.fromkeys(problem.normals, np.zeros(count)) | named)
        with np.errstate(all="ignore"):
            return problem.failure.life(v) if problem.failure.has_life else problem.failure.margin(v)

    def risk(self, inputs=None, **keys):
        keys = {"method": "form" if self.model == "fatigue-life" else "auto", "sensitivity": False} | self.keys | keys
        return calib.propagate(self.model, inputs=inputs or self.inputs, **keys)


def _cases():
    for name in filter(GEOMETRIES.is_built_in, GEOMETRIES):
        part = {item.name: TYPICAL[item.name] for item in GEOMETRIES[name].inputs}
        is_through = issubclass(GEOMETRIES[name], Geometry)
        sizes = {"a0": (0.025 if "load_max" in part else 0.002, "m"), "K_Ic": (45, K)}
        sizes |= {} if is_through else {"c0": (0.003, "m")}
        keys = {"geometry": name} | ({"factors": FACTORS} if name == "table" else {})
        yield Case(name, "crack-growth", part | sizes | WALKER, keys)
        if is_through and name != "table" and part.pop("stress_max", None):
            yield Case(f"creep, {name}", "creep-crack", part | CREEP, {"geometry": name, "at_unit": "h"})
    in_service = {name: x for name, x in WALKER.items() if name != "R"} | {"stress_scale": (1, "")}
    panel = in_service | {"a0": (0.002, "m"), "K_Ic": (45, K), "width": TYPICAL["width"]}
    yield Case("history", "crack-growth", panel, {"geometry": "centre-crack", "history": RECORD})
    yield Case(
        "diagram", "crack-growth", panel | STEEL, {"geometry": "centre-crack", "history": RECORD, "assessment": "fad"}
    )
    yield Case("counted", "fatigue-life", SN | {"stress_scale": (2, "")}, {"history": RECORD, "mean_stress": "swt"})
    scc = {"C": (2.8e-11, "m/s"), "m": (1.16, ""), "K_Iscc": (12, K), "k_t": (2.6, "")}
    yield Case("stress corrosion", "pit-to-crack", PIT | scc, {"at_unit": "day"})
    cyclic = WALKER | {"frequency": (0.001, "Hz"), "exponent": (0.5, "")}
    yield Case("corrosion fatigue", "pit-to-crack", PIT | cyclic, {"at_unit": "day"})
    yield Case("one stress", "fatigue-life", SN | {"stress": (200, "MPa")})
    yield Case("blocks", "fatigue-life", SN | {"stress_scale": (1, "")}, {"blocks": BLOCKS})
    peaks = {"threshold": (1e-5, "m"), "scale": (8e-6, "m"), "density": (1e4, "1/m^2"), "stress_scale": (1, "")}
    maxima = {"loc": (3e-5, "m"), "scale": (8e-6, "m"), "inspected": (1e-4, "m^2"), "stress_scale": (1, "")}
    yield Case("round peaks", "weakest-link", STRENGTH | peaks, {"elements": ELEMENTS})
    yield Case("planar maxima", "weakest-link", STRENGTH | maxima, {"elements": ELEMENTS, "defect": "planar"})
    pipe = {"diameter": (0.6, "m"), "thickness": (0.009, "m"), "length": (0.2, "m"), "depth": (0.003, "m")}
    pipe |= {"pressure": (9, "MPa"), "rate": (5e-12, "m/s"), "yield_strength": (450, "MPa"), "b_m": (0.1, "")}
    yield Case("corroded pipe", "corroded-pipe", pipe, {"formula": "modified-b31g", "at_unit": "year"})
    own = {"a0": (0.001, "m"), "a_final": (0.01, "m"), "speed": (1e-9, "m/s")}
    yield Case("expression", "expression", own, {"life": "(a_final - a0) / speed", "at_unit": "day"})


CASES = list(_cases())

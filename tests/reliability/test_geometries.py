"""A user's own geometry works wherever a built-in one does, and whatever grows gives its size at an age."""

import math

import numpy as np
import pandas as pd
import pytest
from paths import LOADING, paths
from scipy.integrate import quad
from scipy.optimize import brentq

import calib
from calib import InputError
from calib.core.options import read_options
from calib.reliability.assembly import assemble
from calib.reliability.failures import FAILURES
from calib.reliability.settings import Propagation

PARIS = {"C": 1e-11, "n": 3, "R": 0, "a0": "1 mm", "stress_max": "100 MPa"}


def concentration(a, root):
    return 1 + 2 * np.exp(-a / root)


@calib.register
class Notched(calib.Geometry):
    """A made-up solution with a dimension that no built-in geometry has, and no edge."""

    name = "notched"
    inputs = (calib.Input("root", "m", "Radius of the notch", lower=0), calib.Input("stress_max", "MPa"))

    @staticmethod
    def intensity(a, stress_max, root):
        return stress_max * np.sqrt(np.pi * a) * concentration(a, root)

    def outside_range(self, a, v):
        return a > 5 * v["root"]


def K(a):
    return Notched.intensity(a, 100, 2e-3)


def test_it_grows_by_fatigue_and_by_creep():
    end = brentq(lambda a: K(a) - 30, 1e-3, 1)
    ending = {"root": "2 mm", "K_Ic": "30 MPa*sqrt(m)"}
    risk = calib.propagate("crack-growth", geometry="notched", inputs=PARIS | ending)
    assert risk.life["median"] == pytest.approx(quad(lambda a: 1e11 / K(a) ** 3, 1e-3, end)[0], rel=1e-4)
    assert "validity" in [finding.code for finding in risk.findings]
    creep = {
        "B": 1e-11,
        "m": 0,
        "n": 3,
        "df1": "0 J/mol",
        "df2": "0 J/mol",
        "stress": "100 MPa",
        "temperature": "900 K",
    }
    crept = calib.propagate("creep-crack", geometry="notched", inputs=creep | ending | {"a0": "1 mm"}, at_unit="s")
    assert crept.life["median"] == pytest.approx(risk.life["median"], rel=1e-6)


@pytest.mark.slow
def test_its_records_reduce_and_fit():
    record = paths(np.random.default_rng(0), 4)
    keys = LOADING | {"geometry": "notched"}
    rates = calib.reduce(record, root="2 mm", **keys)
    assert rates["dK [MPa*sqrt(m)]"].to_numpy() == pytest.approx(K(rates["a [m]"].to_numpy()))
    assert set(rates["flag"]) == {"ok", "outside-range"}
    fit = calib.fit(
        "crack-path", record.assign(**{"root [mm]": 2}), draws=50, tune=100, chains=2, reading_error="0 mm", **keys
    )
    assert fit.definition.ranges(fit.table)["dK"] == pytest.approx((K(5e-3), K(25e-3)))
    left = calib.remaining_life(fit, pd.DataFrame({"cycles": [0], "a [mm]": [5]}), a_final="25 mm")
    assert left["median"].item() == pytest.approx(record.groupby("specimen")["cycles"].max().median(), rel=0.3)
    with pytest.raises(InputError, match="needs root"):
        calib.reduce(record, **keys)


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"intensity": lambda self, a: a}, "staticmethod"),
        ({"intensity": staticmethod(lambda a, radius: a)}, "'radius'"),
        ({"inputs": (*Notched.inputs, calib.Input("span", "mm"))}, 'working unit, "m"'),
        ({"inputs": (*Notched.inputs, calib.Input("R"))}, "is taken"),
        ({"name": "compact"}, "not free"),
    ],
)
def test_a_faulty_geometry_is_refused(members, cause):
    with pytest.raises(InputError, match=cause):
        calib.register(type("Faulty", (Notched,), {"name": "faulty"} | members))


def test_an_intensity_that_cannot_be_compiled_is_named():
    calib.register(type("Odd", (Notched,), {"name": "odd", "intensity": staticmethod(lambda a: pd.Series(a).iloc[0])}))
    with pytest.raises(InputError, match="odd cannot be compiled"):
        calib.propagate("crack-growth", geometry="odd", inputs=PARIS | {"root": "2 mm", "a_final": "5 mm"})


def test_an_intensity_that_chooses_with_if_is_told_to_use_where():
    choosing = staticmethod(lambda a, stress_max: stress_max * np.sqrt(np.pi * a) * (2.0 if a < 0.002 else 1.0))
    calib.register(type("Choosing", (Notched,), {"name": "choosing", "intensity": choosing}))
    with pytest.raises(InputError, match=r"Use np\.where"):
        calib.propagate("crack-growth", geometry="choosing", inputs=PARIS | {"root": "2 mm", "a_final": "5 mm"})


def size_at(model, age, inputs, **options):
    kind = FAILURES[model]
    problem, _ = assemble(kind, read_options(kind.options, options), {}, False, Propagation.read({"inputs": inputs}))
    return problem.failure.size_at(problem.completed({}), age).item()


def test_the_size_at_an_age():
    """It is the final size of the life that ends at that age."""
    exact = (1e-3**-0.5 - 5e5 * 1e-11 * (100 * math.sqrt(math.pi)) ** 3 / 2) ** -2
    plate = PARIS | {"a_final": "9 mm"}
    assert size_at("crack-growth", 5e5, plate, geometry="infinite-plate") == pytest.approx(exact, rel=1e-4)
    assert size_at("crack-growth", 1e9, plate, geometry="infinite-plate") == pytest.approx(9e-3)
    surface = plate | {"c0": "2 mm", "thickness": "10 mm", "width": "100 mm"}
    pit = {"a0": "2 um", "stress": "95 MPa", "K_Ic": "35 MPa*sqrt(m)", "k_t": 2.6, "beta": 2.6, "temperature": "293 K"}
    pit |= {"I0": "1e-6 A", "C": 1e-10, "m": 1.2, "K_Iscc": "10 MPa*sqrt(m)"}
    for model, inputs, keys in (("crack-growth", surface, {"geometry": "surface-crack"}), ("pit-to-crack", pit, {})):
        for size in (1.2e-3, 4e-3):
            unit = "s" if inputs is pit else None
            age = calib.propagate(model, inputs=inputs | {"a_final": f"{size} m"}, at_unit=unit, **keys).life["median"]
            assert size_at(model, age, inputs, **keys) == pytest.approx(size, rel=3e-3)


SIZES, FACTORS = np.array([0, 0.010, 0.0105, 0.011, 0.04]), np.ones(5)


def looked_up(a):
    return np.interp(a, SIZES, FACTORS)


class Tabled(calib.Geometry):
    name = "tabled"
    inputs = (calib.Input("stress_max", "MPa"),)

    @staticmethod
    def intensity(a, stress_max):
        return stress_max * np.sqrt(np.pi * a) * looked_up(a)


@pytest.mark.slow
def test_narrow_features_of_a_table_count_and_a_changed_table_is_read_again():
    def life(**ending):
        return calib.propagate("crack-growth", geometry="tabled", inputs=PARIS | ending).life["median"]

    def exact(end):
        return quad(lambda a: 1e11 / Tabled.intensity(a, 100) ** 3, 1e-3, end, points=SIZES[1:-1])[0]

    FACTORS[2] = 0.2
    calib.register(Tabled)
    for end in (0.02, 0.03, 0.04):
        assert life(a_final=f"{end} m") == pytest.approx(exact(end), rel=1e-3)
    FACTORS[2] = 2.0
    calib.register(Tabled)
    critical = brentq(lambda a: Tabled.intensity(a, 100) - 35, 0.010, 0.0105)
    assert life(K_Ic="35 MPa*sqrt(m)") == pytest.approx(exact(critical), rel=1e-3)


@pytest.mark.slow
def test_a_stored_fit_is_refused_once_its_geometry_has_changed():
    FACTORS[:] = 1
    calib.register(Tabled)
    keys = LOADING | {"geometry": "tabled", "draws": 100, "tune": 100}
    calib.fit("crack-path", paths(np.random.default_rng(0), 4), **keys).save("fit.nc")
    assert calib.load("fit.nc").model == "crack-path"
    FACTORS[:] = 2
    with pytest.raises(InputError, match="another K than it did"):
        calib.load("fit.nc")
    FACTORS[:] = 1

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import DATA, levels

import calib
from calib import InputError

ELEMENTS = pd.DataFrame({"area [mm^2]": [200, 800, 4000], "stress_range [MPa]": [900, 800, 600]})
STRENGTH = {"limit": "1300 MPa", "size0": "60 um"}
PEAKS = {"threshold": "11.5 um", "scale": "5 um", "density": "0.01 1/mm^2"}
MAXIMA = {"loc": "14 um", "scale": "3.5 um", "inspected": "100 mm^2"}
CHECKED = 4.3675e-5


def risk(elements=ELEMENTS, inputs=STRENGTH | PEAKS, **keys):
    return calib.propagate("weakest-link", elements=elements, inputs=inputs, sensitivity=False, **keys)


def test_the_checked_probability_whole_or_cut_in_two():
    halves = pd.DataFrame({"area [mm^2]": [50, 150, 800, 4000], "stress_range [MPa]": [900, 900, 800, 600]})
    assert risk().pf == pytest.approx(CHECKED, rel=1e-3)
    assert risk(halves).pf == pytest.approx(risk().pf, rel=1e-12)
    assert risk(form="paper").pf == pytest.approx(CHECKED, rel=1e-3)


@pytest.mark.parametrize("method", ["form", "sorm", "response-surface", "importance", "subset"])
def test_every_method_works_on_it(method):
    (point,) = risk(method=method).curve
    assert point["pf"] == pytest.approx(CHECKED, abs=4 * (point["pf_error"] or 0) + 1e-3 * CHECKED)


def test_merging_elements_keeps_the_sum():
    rng = np.random.default_rng(0)
    area, stress = rng.uniform(0.1, 2, 20_000), rng.uniform(100, 900, 20_000)
    expected = 0.01 * area @ np.exp(-(60 * ((1300 / stress) ** 2 - 1) - 11.5) / 5)
    assert risk(pd.DataFrame({"area [mm^2]": area, "stress_range [MPa]": stress})).pf == pytest.approx(
        -np.expm1(-expected), rel=2e-4
    )


def test_block_maxima_and_two_populations_multiply():
    critical = 60 * ((1300 / ELEMENTS["stress_range [MPa]"]) ** 2 - 1)
    maxima = -np.expm1(np.sum(stats.gumbel_r.logcdf(critical, 14, 3.5) * ELEMENTS["area [mm^2]"] / 100))
    assert risk(inputs=STRENGTH | MAXIMA).pf == pytest.approx(maxima, rel=1e-6)
    both = {f"pits.{name}": x for name, x in PEAKS.items()} | {f"inclusions.{name}": x for name, x in MAXIMA.items()}
    assert risk(inputs=STRENGTH | both).pf == pytest.approx(1 - (1 - maxima) * (1 - risk().pf), rel=1e-6)


def test_torsion_is_worse_than_tension_by_the_biaxial_factor():
    torsion = ELEMENTS[["area [mm^2]"]].assign(
        **{"sxx [MPa]": 0, "syy [MPa]": 0, "sxy [MPa]": 0.8525 * ELEMENTS["stress_range [MPa]"]}
    )
    assert risk(torsion).pf == pytest.approx(CHECKED, rel=1e-3)
    (planar,) = risk(torsion, defect="planar", index_size="100 um").results["populations"]
    a, threshold = 100e-6 / np.pi**0.5, 0.65 * 1300 * np.sqrt(np.pi * 60e-6 * 100 / 160)
    shear = 0.8525 * 900 * np.sqrt(np.pi * a) / threshold
    assert (planar["greatest_index_at_surface"], planar["greatest_index_at_deepest"]) == pytest.approx(
        (shear * 0.75042 * 2 / 3**0.5, shear * 0.74287), rel=1e-4
    )


def test_below_the_threshold_it_is_a_lower_bound():
    found = risk(pd.DataFrame({"area [mm^2]": [1], "stress_range [MPa]": [1250]}))
    assert (found.pf, levels(found.findings)["lower-bound"]) == (pytest.approx(-np.expm1(-0.01)), "fail")


def test_the_direction_of_each_bias():
    assert (
        risk(inputs=STRENGTH | PEAKS | {"defects.b_m": 0.1}).pf
        > CHECKED
        > risk(inputs=STRENGTH | PEAKS | {"strength.b_m": 0.1}).pf
    )


def test_posteriors_and_the_scatter_of_strength():
    peaks = calib.fit(
        "defect-peaks", DATA / "synthetic_surface_defects.csv", threshold="11.5 um", inspected="30000 mm^2"
    )
    draws, z = peaks.posterior(), np.linspace(-7, 7, 141)
    critical = 60e-6 * ((1300 * np.exp(0.03 * z)[:, None] / ELEMENTS["stress_range [MPa]"].to_numpy()) ** 2 - 1)
    shares = np.exp(np.minimum(11.5e-6 - critical, 0) / draws["scale"].to_numpy()[:, None, None])
    each = (
        -np.expm1(-draws["density"].to_numpy()[:, None] * (shares @ ELEMENTS["area [mm^2]"].to_numpy() * 1e-6))
        @ stats.norm.pdf(z)
        / 10
    )
    for method in ("auto", "importance"):
        (point,) = risk(inputs=STRENGTH | {"s": 0.03}, uses=[peaks], method=method).curve
        assert abs(point["pf"] - each.mean()) < 4 * np.hypot(point["pf_error"], each.std() / len(each) ** 0.5)
        assert (point["pf_low"], point["pf_high"]) == pytest.approx(
            np.quantile(each, [0.05, 0.95]), rel=0.15 if method == "importance" else 0.06
        )
    with pytest.raises(InputError, match="counted by area"):
        risk(ELEMENTS.rename(columns={"area [mm^2]": "volume [mm^3]"}), STRENGTH, uses=[peaks])


@pytest.mark.parametrize("distance", [3.1, 3.4, 4.45])
def test_failure_of_the_smooth_material_is_counted_exactly(distance):
    element = pd.DataFrame({"area [mm^2]": [1], "stress_range [MPa]": [1300 * np.exp(-0.05 * distance)]})
    inputs = STRENGTH | PEAKS | {"s": 0.05, "density": "1e-12 1/mm^2"}
    assert risk(element, inputs).pf == pytest.approx(stats.norm.sf(distance), rel=1e-4)

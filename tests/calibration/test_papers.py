"""What the papers hold beside their main laws. All data are synthetic, except the lives of A356."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import DATA, assert_recovers, assert_same_posterior, levels, results, saved

import calib
from calib import InputError

CREEP_TEST = {"geometry": "centre-crack", "width": "100 mm", "stress": "150 MPa", "temperature": "650 degC"}


def test_a_creep_record_gives_K_the_velocity_and_c_star():
    hours = np.arange(9.0) * 10
    record = pd.DataFrame({"time [h]": hours, "a [mm]": 4 + 0.05 * hours, "displacement [mm]": 1e-4 * hours**2})
    for method, at in (("secant", hours[1:] - 5), ("polynomial", hours[3:6])):
        rates, a = calib.reduce(record, creep_exponent=7, method=method, **CREEP_TEST), 4e-3 + 5e-5 * at
        assert rates["K [MPa*sqrt(m)]"].to_numpy() == pytest.approx(150 * np.sqrt(np.pi * a / np.cos(np.pi * a / 0.1)))
        assert rates["dadt [m/s]"].to_numpy() == pytest.approx(0.05e-3 / 3600)
        assert rates["C_star [MPa*m/s]"].to_numpy() == pytest.approx(6 / 8 * 150 * 2e-7 * at / 3600)
        assert rates["temperature [K]"].to_numpy() == pytest.approx(923.15)
        assert not rates.attrs["findings"]
    by_rate = record.iloc[:, :2].assign(**{"displacement_rate [mm/h]": 2e-4 * hours + 1e-12})
    one, other = (calib.reduce(x, creep_exponent=7, **CREEP_TEST)["C_star [MPa*m/s]"] for x in (record, by_rate))
    assert other.to_numpy() == pytest.approx(one.to_numpy())
    assert set(calib.reduce(record * [1, 1, -1], creep_exponent=7, **CREEP_TEST)["flag"]) == {"no-opening"}
    long = calib.reduce(record, creep_exponent=7, **CREEP_TEST | {"width": "30 mm"})
    assert levels(long.attrs["findings"]) == {"validity": "warn"}
    with pytest.raises(InputError, match="needs a column displacement"):
        calib.reduce(record.iloc[:, :2], creep_exponent=7, **CREEP_TEST)


def test_c_star_from_a_column_of_displacement_rates():
    rng = np.random.default_rng(0)
    stress, opening = rng.uniform(120, 200, 40), np.geomspace(1e-3, 1, 40)
    c_star = 0.75 * stress * opening / 3.6e6
    data = pd.DataFrame({"stress [MPa]": stress, "displacement_rate [mm/h]": opening, "C_star [MPa*m/s]": c_star})
    data["dadt [m/s]"] = 0.01 * c_star**0.85 * np.exp(rng.normal(0, 0.2, 40))
    derived = calib.fit("creep-growth", data.iloc[:, [0, 1, 3]], law="c-star", creep_exponent=7)
    assert_recovers(derived, D=0.01, phi=0.85)
    assert_same_posterior(derived.nodes, calib.fit("creep-growth", data, law="c-star").nodes)


@pytest.mark.slow
def test_width_shifts_the_creep_rate():
    K, stress, T, width = (x.ravel() for x in np.meshgrid([18, 25, 40], [140, 200], [873, 923, 973], [20, 40, 80]))
    law = 5e-11 * stress**4.14 * np.exp(-(3.59e5 - 7.25e4 * np.log(K / 1.372)) / (8.314463 * T))
    data = pd.DataFrame({"K [MPa√m]": K, "stress [MPa]": stress, "temperature [K]": T, "width [mm]": width})
    data["dadt [m/s]"] = law * (width / 40) ** 0.6 * np.exp(np.random.default_rng(0).normal(0, 0.1, len(K)))
    fit = calib.fit("creep-growth", data)
    assert_recovers(fit, width_exponent=0.6, m=4.14, df1=3.59e5, s=0.1)
    inputs = {"a0": "6 mm", "a_final": "12 mm", "stress": "170 MPa", "temperature": "923 K"}
    keys = {"uses": [fit], "geometry": "infinite-plate", "at_unit": "h", "method": "form", "sensitivity": False}
    narrow, wide = (calib.propagate("creep-crack", inputs=inputs | {"width": f"{x} mm"}, **keys) for x in (40, 160))
    assert narrow.life["median"] / wide.life["median"] == pytest.approx(
        4 ** fit.nodes["width_exponent"]["mean"], rel=0.01
    )
    assert [levels(risk.findings)["extrapolation"] for risk in (narrow, wide)] == ["pass", "fail"]
    assert "width_exponent" not in calib.fit("creep-growth", data.rename(columns={"width [mm]": "width"})).nodes


@pytest.mark.slow_for("carbon-steel-0.41")
@pytest.mark.parametrize(("steel", "m", "gamma"), [("carbon-steel-0.19", 1.45, 12.5), ("carbon-steel-0.41", 1.0, 27.4)])
def test_table_2_by_name(steel, m, gamma):
    stress, N0 = np.repeat([240.0, 260, 280], 25), 2e5 * 260 ** (gamma / m)
    scale, threshold = N0 * stress ** (-gamma / m), 1e25 * stress**-8
    lives = threshold + scale * np.random.default_rng(0).weibull(m, 75)
    fit = calib.fit("threshold-life", pd.DataFrame({"stress [MPa]": stress, "cycles": lives}), priors=steel)
    assert (fit.priors["m"], fit.priors["gamma"], fit.status) == (m, gamma, "ok")
    assert_recovers(fit, N0=N0, B1=1e25, **{"lambda": 8})
    inputs = {"B1": 1e25, "lambda": 8, "N0": N0, "stress": "260 MPa"}
    risk = calib.propagate("fatigue-life", constants=steel, inputs=inputs, at=[5e5], method="form")
    assert risk.pf == pytest.approx(stats.weibull_min.cdf(5e5, m, 1e25 * 260.0**-8, 2e5), rel=1e-3)


def test_kink_angles_are_results():
    inputs = {"limit": "1300 MPa", "size0": "60 um", "threshold": "10 um", "scale": "5 um", "density": "0.01 1/mm^2"}
    for stresses, angles in (((0, 400), (70.53, 45)), ((400, 0), (0, 0))):
        elements = pd.DataFrame([[1, 0, *stresses]], columns=["area [mm^2]", "sxx [MPa]", "syy [MPa]", "sxy [MPa]"])
        (row,) = calib.propagate("weakest-link", elements=elements, defect="planar", inputs=inputs).results[
            "populations"
        ]
        assert (row["kink_degrees_at_surface"], row["kink_degrees_at_deepest"]) == pytest.approx(angles, abs=0.01)


def test_competing_populations_of_peaks():
    rng = np.random.default_rng(0)
    sizes = 10 + np.concatenate([rng.exponential(2, rng.poisson(320)), rng.exponential(15, rng.poisson(80))])
    fit = calib.fit(
        "defect-peaks", pd.DataFrame({"size [um]": sizes}), threshold="10 um", inspected="400 mm^2", competing=True
    )
    assert_recovers(fit, scale_1=2e-6, scale_2=15e-6, share_2=0.2, density=1e6)
    elements = pd.DataFrame({"area [mm^2]": [50], "stress_range [MPa]": [700]})
    risk = calib.propagate(
        "weakest-link", uses=[fit], elements=elements, inputs={"limit": "1300 MPa", "size0": "60 um"}
    )
    p, excess = fit.posterior(), 60e-6 * ((1300 / 700) ** 2 - 1) - 10e-6
    above = (1 - p["share_2"]) * np.exp(-excess / p["scale_1"]) + p["share_2"] * np.exp(-excess / p["scale_2"])
    assert abs(risk.pf + np.expm1(-p["density"] * 50e-6 * above).mean()) < 4 * risk.curve[0]["pf_error"]
    point = {"scale_1": 2e-6, "scale_2": 15e-6, "share_2": 0.2}
    size = fit.definition.simulate(point, {}, [np.array([-2.0, 0, 5])]) - 10e-6
    assert 0.8 * np.exp(-size / 2e-6) + 0.2 * np.exp(-size / 15e-6) == pytest.approx(stats.norm.sf([-2, 0, 5]))


def test_table_6_from_a_table_of_error_factors():
    """The paper cuts φ and R_w to three decimals, so its R_w can be low by 0.001 (1 + K)."""
    factors = pd.DataFrame(
        [(8, 50, 90, 0.672), (8, 95, 97.5, 1.992), (7, 90, 95, 1.333), (5, 95, 95, 3.242)],
        columns=["specimens", "probability", "confidence", "K"],
    )
    printed = {(88, 0.5): 0.01, (117, 0.5): 0.015, (146, 0.5): 0.019, (88, 0.95): 0.03, (117, 0.95): 0.042}
    printed |= {(146, 0.95): 0.054, (176, 0.9): 0.04, (205, 0.9): 0.027, (234, 0.95): 0.016}
    found = results("plan", DATA / "a356_lives.csv", f"--set=error_factors={saved(factors, 'K.csv')}", "--set=more=1")
    rows = {(row["stress"], row["probability"]): row for row in found["plans"]["lives"]["paper_errors"]}
    assert set(rows) == set(printed)
    for key, row in rows.items():
        assert row["R_w"] == pytest.approx(printed[key], abs=0.001 * (1 + row["K"]))

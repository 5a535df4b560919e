"""The bias from tests of whole parts, against closed forms. All data here are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pymc_checks import assert_same_density
from scipy import stats
from support import levels, results

import calib
from calib import InputError

STRESS = "stress [MPa]"
PLATE = {"failure": "crack-growth", "geometry": "infinite-plate"}
PARIS = {"C": 1e-11, "n": 3, "R": 0, "a_final": "10 mm"}


def lives(stresses, b, s, seed):
    errors = np.random.default_rng(seed).normal(b, s, len(stresses))
    return pd.DataFrame({STRESS: stresses, "cycles": np.exp(40 - 5 * np.log(stresses) + errors)})


def paris_life(a0, stress):
    return 2 * (a0**-0.5 - 0.01**-0.5) / (1e-11 * stress**3 * np.pi**1.5)


@pytest.fixture(scope="module")
def coupons():
    """So few that their level is in real doubt."""
    return calib.fit("sn", lives(np.repeat([150.0, 300], 3), 0, 0.5, 0), distribution="lognormal", stress_kind="range")


@pytest.fixture(scope="module")
def parts():
    return lives(np.full(12, 200.0), -0.6, 0.25, 1)


@pytest.fixture(scope="module")
def tests(coupons, parts):
    return calib.fit("component", parts, failure="fatigue-life", uses=[coupons], stress_kind="range")


def new_part(logs):
    """Under flat priors on the mean and on the sd, the next ln life is Student's t with n − 2 degrees of freedom."""
    count = len(logs)
    return stats.t(count - 2, logs.mean(), np.sqrt(np.sum((logs - logs.mean()) ** 2) / (count - 2) * (1 + 1 / count)))


def test_the_bias_carries_the_coupons_doubt(coupons, parts, tests):
    draws, logs = coupons.posterior(), np.log(parts["cycles"])
    level = draws["intercept"] + draws["slope"] * np.log(200)
    doubt = np.diff(level.quantile([0.05, 0.95]))[0] / 3.29
    assert tests.nodes["b_m"]["mean"] == pytest.approx(logs.mean() - level.median(), abs=0.04)
    assert tests.nodes["b_m"]["sd"] == pytest.approx(np.hypot(doubt, new_part(logs).std() / np.sqrt(13)), rel=0.15)
    assert [one.code for one in tests.audit() if one.level != "pass"] == ["bias"]


def test_neither_their_scatter_nor_their_level_counts_twice(coupons, parts, tests, tmp_path):
    """At the tested stress, a new part is predicted from the tested parts alone."""
    tests.save(tmp_path / "tests.nc")
    tests, exact, wanted = calib.load(tmp_path / "tests.nc"), new_part(np.log(parts["cycles"])), [1e-4, 0.05, 0.5]
    keys = {"inputs": {"stress": "200 MPa"}, "stress_kind": "range", "at": np.exp(exact.ppf(wanted))}
    risk = calib.propagate("fatigue-life", uses=[coupons, tests], **keys)
    for point, pf in zip(risk.curve, wanted, strict=True):
        assert point["pf"] == pytest.approx(pf, abs=4 * point["pf_error"])
    assert [row["parameter"] for row in risk.results["scatter_left_out"]] == ["s"]
    near, far = tests.predict({STRESS: [200, 60]}).itertuples()
    assert np.log([near.q5, near.q95]) == pytest.approx(exact.ppf([0.05, 0.95]), abs=0.03)
    of_slope = np.diff(coupons.posterior()["slope"].quantile([0.05, 0.95]))[0] * np.log(200 / 60)
    width = np.hypot(np.log(near.q95 / near.q5), of_slope)
    assert far.extrapolated and np.log(far.q95 / far.q5) == pytest.approx(width, rel=0.15)


def test_a_bias_is_refused_for_another_method(coupons, tests):
    other = calib.fit("sn", lives(np.repeat([150.0, 300], 3), 0, 0.5, 5), distribution="lognormal")
    stress = {"stress": "200 MPa"}
    with pytest.raises(InputError, match="as the fit of life"):
        calib.propagate("fatigue-life", uses=[other, tests], inputs=stress)
    with pytest.raises(InputError, match="as the fit of life"):
        calib.propagate("fatigue-life", uses=[tests], inputs=stress | {"intercept": 40, "slope": -5, "s": 0.2})
    with pytest.raises(InputError, match="as the failure model"):
        calib.propagate(
            "crack-growth",
            geometry="infinite-plate",
            uses=[tests],
            inputs=PARIS | {"a0": "1 mm", "stress_max": "9 MPa"},
        )


def test_a_validation_judges_it_and_adds_no_second_bias(tests):
    checked = calib.validate(tests, lives(np.full(20, 200.0), -2.5, 0.25, 2))
    assert checked.bias is None and levels(checked.findings)["coverage"] == "fail"


def test_run_outs_against_censored_maximum_likelihood():
    logs = np.random.default_rng(3).normal(0.4, 0.5, 150)
    table = pd.DataFrame({"cycles": paris_life(0.001, 100) * np.exp(np.minimum(logs, 0.5)), "runout": logs > 0.5})
    fit = calib.fit("component", table, inputs=PARIS | {"a0": "1 mm", "stress_max": "100 MPa"}, **PLATE)
    best = stats.norm.fit(stats.CensoredData.right_censored(np.minimum(logs, 0.5), logs > 0.5))
    for name, value in zip(("b_m", "s_m"), best, strict=True):
        assert fit.nodes[name]["median"] == pytest.approx(value, abs=0.4 * fit.nodes[name]["sd"])


def test_scatter_that_an_input_explains_is_kept_out_of_s_m():
    rng = np.random.default_rng(4)
    table = pd.DataFrame(
        {"cycles": paris_life(0.001, rng.lognormal(np.log(100), 0.1, 300)) * rng.lognormal(0, 0.2, 300)}
    )
    inputs = PARIS | {"a0": "1 mm", "stress_max": "LogNormal(median=100, sd_log=0.1) MPa"}
    s_m = calib.fit("component", table, inputs=inputs, **PLATE).nodes["s_m"]
    assert s_m["median"] == pytest.approx(np.sqrt(np.log(table["cycles"]).var() - 0.3**2), abs=0.4 * s_m["sd"])


@pytest.mark.slow
def test_an_input_is_learnt_with_the_bias_as_quadrature_has_it():
    ends = np.repeat([1.0, 2, 10], 4)

    def log_life(a0):
        return np.log(2 * (a0**-0.5 - (ends / 1e3) ** -0.5) / (1e-5 * np.pi**1.5))

    logs = log_life(5e-4) + np.random.default_rng(5).normal(0.3, 0.1, 12)
    table, inputs = (
        pd.DataFrame({"a_final [mm]": ends, "cycles": np.exp(logs)}),
        {"C": 1e-11, "n": 3, "R": 0, "stress_max": "100 MPa"},
    )
    fit = calib.fit("component", table, inputs=inputs, priors={"a0": "Uniform(lower=0.1, upper=0.9) mm"}, **PLATE)
    sizes = np.linspace(1e-4, 9e-4, 2000)
    errors = logs - log_life(sizes[:, None])
    weights = errors.var(axis=1) ** -5.0
    for name, values in (("a0", sizes), ("b_m", errors.mean(axis=1))):
        assert fit.nodes[name]["mean"] == pytest.approx(
            np.average(values, weights=weights), abs=4 * fit.nodes[name]["mc_error"]
        )
    assert levels(fit.findings)["grid"] == "pass"
    assert_same_density(fit)
    risk = calib.propagate(
        "crack-growth", geometry="infinite-plate", uses=[fit], inputs=inputs | {"a_final": "2 mm"}, at=[1e6]
    )
    assert risk.life["median"] == pytest.approx(fit.predict({"a_final [mm]": [2]})["median"].item(), rel=0.01)
    alike = calib.fit(
        "component", table[-4:], inputs=inputs, priors={"a0": "Uniform(lower=0.1, upper=0.9) mm"}, **PLATE
    )
    assert levels(alike.findings)["confounded"] == "warn"


def test_a_failure_that_the_model_rules_out_is_refused():
    table = pd.DataFrame({"stress_max [MPa]": [100, 100, -100, 90], "cycles": [1e6, 2e6, 3e6, 4e6]})
    with pytest.raises(InputError, match="row 3: this part failed, but"):
        calib.fit("component", table, inputs=PARIS | {"a0": "1 mm"}, **PLATE)


def test_the_scatter_of_a_fatigue_limit_stays():
    law = {"b0": 13, "b1": -1.8, "sigma": 0.25, "mu_gamma": np.log(200), "sigma_gamma": 0.08}
    rng, keys = np.random.default_rng(0), {"law": "fatigue-limit", "stress_kind": "range"}
    table = pd.DataFrame({STRESS: 400, "cycles": 1e3 * np.exp(13 - 1.8 * np.log(200) + rng.normal(0, 0.3, 20))})
    fit = calib.fit("component", table, failure="fatigue-life", inputs=law, **keys)
    risk = calib.propagate("fatigue-life", uses=[fit], inputs=law | {"stress": "195 MPa"}, at=[1e8], **keys)
    assert 1 - risk.life["never_fails"] == pytest.approx(stats.norm.cdf(np.log(195 / 200) / 0.08), abs=0.005)


def test_a_failure_between_inspections_is_not_taken_at_the_later():
    life, inputs = paris_life(0.001, 100), PARIS | {"a0": "1 mm", "stress_max": "100 MPa"}
    true = life * np.random.default_rng(1).lognormal(0, 0.5, 60)
    table = pd.DataFrame({"intact_at": true / 2, "cycles": true * 2})
    b_m = calib.fit("component", table, inputs=inputs, **PLATE).nodes["b_m"]
    assert b_m["median"] == pytest.approx(np.log(true / life).mean(), abs=b_m["sd"])


@pytest.mark.parametrize(
    ("header", "keys", "says"),
    [("stress amplitude [MPa]", {}, "service stress is a amplitude"), (STRESS, {"at_unit": "pass"}, "headed 'cycles'")],
)
def test_a_header_that_says_otherwise_is_refused(coupons, parts, header, keys, says):
    with pytest.raises(InputError, match=says):
        calib.fit("component", parts.rename(columns={STRESS: header}), failure="fatigue-life", uses=[coupons], **keys)


def test_the_kind_of_stress_and_miners_sum_belong_to_the_method():
    keys, line = {"history": pd.DataFrame({STRESS: [-100, 100]})}, {"intercept": 40, "slope": -5, "s": 0.2}
    table = pd.DataFrame({"damage": 0.3, "peak [MPa]": 9, "cycles": [2e5, 3e5, 1e5, 4e5]})
    fit = calib.fit("component", table, failure="fatigue-life", inputs=line, stress_kind="range", **keys)
    assert levels(fit.findings)["unread"] == "warn"
    for kind, more, says in (("amplitude", {"damage": 0.3}, "as stress_kind"), ("range", {}, "as damage")):
        with pytest.raises(InputError, match=says):
            calib.propagate("fatigue-life", uses=[fit], inputs=line | more, stress_kind=kind, **keys)


@pytest.mark.slow
def test_tests_without_overloads_do_not_stand_behind_retardation():
    inputs = {"C": 1e-11, "n": 3, "a0": "1 mm", "a_final": "10 mm", "wheeler_m": 1, "yield_strength": "400 MPa"}
    even, rough, table = {STRESS: [0, 100]}, {STRESS: [0, 200, *[0, 100] * 50]}, {"cycles": [7e5, 8e5, 9e5, 6e5]}
    fit = calib.fit("component", table, inputs=inputs, history=even, retardation="wheeler", **PLATE)
    keys = {"history": rough, "retardation": "wheeler", "method": "monte-carlo", "samples": 1000, "at": [1e6]}
    risk = calib.propagate("crack-growth", geometry="infinite-plate", uses=[fit], inputs=inputs, **keys)
    assert levels(risk.findings)["retardation"] == "warn"


STUDY = """
[fit.tests]
model = "component"
data = "rig/tests.csv"
failure = "crack-growth"
geometry = "infinite-plate"
retardation = "wheeler"
inputs = { C = 1e-11, n = 3, a0 = "1 mm", a_final = "10 mm", wheeler_m = 1, yield_strength = "400 MPa" }
[reliability.part]
model = "crack-growth"
geometry = "infinite-plate"
retardation = "wheeler"
history = "rig/rough.csv"
uses = ["tests"]
method = "monte-carlo"
samples = 1000
at = [1e6]
inputs = { C = 1e-11, n = 3, a0 = "1 mm", a_final = "10 mm", wheeler_m = 1, yield_strength = "400 MPa" }
"""


@pytest.mark.slow
def test_a_study_keeps_the_histories_that_its_tests_name():
    Path("rig").mkdir()
    Path("rig/tests.csv").write_text("history,passes\n" + "even.csv,7e5\neven.csv,8e5\nrough.csv,1e5\nrough.csv,2e5\n")
    Path("rig/even.csv").write_text("stress [MPa]\n0\n100\n")
    Path("rig/rough.csv").write_text("stress [MPa]\n0\n150\n0\n100\n0\n100\n")
    Path("study.toml").write_text(STUDY)
    first = results("run", "study.toml", "--no-report")
    predicted = [row["predicted"] for row in first["fits"]["tests"]["tests"]]
    assert predicted[0] == pytest.approx(paris_life(0.001, 100)) and "stored" not in first["fits"]["tests"]["options"]
    assert "retardation" not in [finding["code"] for finding in first["findings"]]
    Path("rig/even.csv").write_text("stress [MPa]\n0\n200\n")
    with pytest.raises(InputError, match="differs from the history of that name"):
        calib.load("reports/study/fits/tests.nc").predict("rig/tests.csv")
    assert results("run", "study.toml", "--no-report")["fits"]["tests"]["tests"][0]["predicted"] == pytest.approx(
        predicted[0] / 8
    )
    Path("study.toml").write_text("wheeler_m = 2".join(STUDY.rsplit("wheeler_m = 1", 1)))
    with pytest.raises(InputError, match="predicted with 1 as wheeler_m"):
        calib.run("study.toml", report=False)

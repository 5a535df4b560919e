"""Mean stress in an S-N line, and Miner's rule under service loads. All data here are synthetic."""

import math

import numpy as np
import pandas as pd
import pytest
import rainflow
from scipy.optimize import minimize
from scipy.stats import norm
from support import levels

import calib
from calib import InputError

LINE = {"intercept": 40, "slope": -5, "s": 1e-6}
AMPLITUDE, MEAN = "stress_amplitude [MPa]", "stress_mean [MPa]"


def lives(rows=60, seed=0):
    rng = np.random.default_rng(seed)
    amplitude, mean = rng.uniform(100, 300, rows), rng.choice([-50.0, 0, 100, 200], rows)
    cycles = np.exp(40 - 5 * np.log((amplitude + mean) ** 0.35 * amplitude**0.65) + rng.normal(0, 0.3, rows))
    return pd.DataFrame({AMPLITUDE: amplitude, MEAN: mean, "cycles": np.minimum(cycles, 5e6), "runout": cycles > 5e6})


@pytest.fixture(scope="module")
def walker():
    return calib.fit("sn", lives(), distribution="lognormal", mean_stress="walker")


def median(inputs, **keys):
    keys = {"method": "monte-carlo", "samples": 1000, "sensitivity": False} | keys
    return calib.propagate("fatigue-life", inputs=inputs, **keys).life["median"]


def test_gamma_against_censored_maximum_likelihood(walker):
    amplitude, mean, cycles, runout = lives().to_numpy(float).T

    def misfit(x):
        z = (np.log(cycles) - x[0] - x[1] * np.log((amplitude + mean) ** (1 - x[2]) * amplitude ** x[2])) / x[3]
        return -np.sum(np.where(runout, norm.logsf(z), norm.logpdf(z) - np.log(x[3])))

    best = minimize(misfit, [40, -5, 0.5, 0.3], method="Nelder-Mead", options={"maxiter": 5000}).x
    for name, value in zip(("intercept", "slope", "gamma"), best, strict=False):
        node = walker.summary().loc[name]
        assert node["median"] == pytest.approx(value, abs=0.2 * node["sd"])
    assert "s-n-curves" in walker.plot() and walker.plot("s-n-curves")


def test_every_way_to_write_a_cycle_gives_the_same_fit_and_prediction(walker):
    rows = lives()
    high, low, rest = rows[MEAN] + rows[AMPLITUDE], rows[MEAN] - rows[AMPLITUDE], rows[["cycles", "runout"]]
    ways = [
        {"stress_max [MPa]": high, "stress_min [MPa]": low},
        {"Max stress [ksi]": high / 6.894757293168, "R": low / high},
        {"stress range [MPa]": high - low, "R": low / high},
    ]
    expected = walker.predict(rows[[AMPLITUDE, MEAN]].head(3))["median"]
    for way in ways:
        fit = calib.fit("sn", rest.assign(**way), distribution="lognormal", mean_stress="walker")
        assert np.allclose(fit.summary()["mean"], walker.summary()["mean"], atol=0.1 * walker.summary()["sd"], rtol=0)
        assert np.allclose(fit.predict(pd.DataFrame(way).head(3))["median"], expected, rtol=0.02)
    assert np.allclose(walker.predict(pd.DataFrame(ways[0]).head(3))["median"], expected)
    with pytest.raises(InputError, match="gives only the amplitude"):
        walker.predict(rows[[AMPLITUDE]])
    assert walker.predict({AMPLITUDE: [200, 200], "R": [-1, 0.6]})["extrapolated"].tolist() == [False, True]


def test_a_fit_with_mean_stress_is_stored_and_propagated(walker, tmp_path):
    walker.save(tmp_path / "fit.nc")
    expected, fit = walker.predict({AMPLITUDE: [150], MEAN: [100]})["median"].item(), calib.load(tmp_path / "fit.nc")
    for cycle in ({"stress": "150 MPa", "stress_mean": "100 MPa"}, {"stress_max": "250 MPa", "R": -0.2}):
        assert median(cycle, uses=[fit]) == pytest.approx(expected, rel=0.01)
    assert median({}, uses=[fit], history=pd.DataFrame({"stress [MPa]": [-50, 250]})) == pytest.approx(
        expected, rel=0.01
    )
    with pytest.raises(InputError, match="Give just one of stress_mean"):
        median({"stress": "150 MPa"}, uses=[fit])


def test_a_failure_that_the_correction_holds_impossible_gets_a_finding(walker):
    rows = lives(12, seed=1)
    rows.loc[4, [MEAN, "cycles", "runout"]] = -400, 1e5, False
    (finding,) = (one for one in calib.validate(walker, rows).findings if one.code == "mean-stress")
    assert finding.level == "fail" and "row 5" in finding.message


@pytest.mark.parametrize(
    ("rows", "keys", "says"),
    [
        (lives().assign(**{MEAN: 0}), {"mean_stress": "walker"}, "one load ratio"),
        (lives().rename(columns={AMPLITUDE: "stress [MPa]"}), {"mean_stress": "swt"}, "must know whether"),
        (lives(), {"mean_stress": "goodman"}, "go together"),
        (lives(), {"mean_stress": "goodman", "tensile_strength": "150 MPa"}, "past tensile_strength"),
        (
            lives().rename(columns={AMPLITUDE: "stress [MPa]"}).assign(**{"stress_max [MPa]": 500}),
            {"mean_stress": "swt"},
            "must know",
        ),
        (lives().assign(R=-1), {"mean_stress": "swt"}, "disagrees"),
    ],
)
def test_what_a_correction_cannot_use_is_refused(rows, keys, says):
    with pytest.raises(InputError, match=says):
        calib.fit("sn", rows, **keys)


@pytest.mark.parametrize(
    ("keys", "more", "reversed_amplitude"),
    [
        ({"stress_kind": "amplitude"}, {}, lambda a, m: a),
        ({"stress_kind": "range"}, {}, lambda a, m: 2 * a),
        ({"mean_stress": "swt"}, {}, lambda a, m: math.sqrt(max(a + m, 0) * a)),
        ({"mean_stress": "walker"}, {"gamma": 0.7}, lambda a, m: max(a + m, 0) ** 0.3 * a**0.7),
        ({"mean_stress": "goodman", "tensile_strength": "500 MPa"}, {}, lambda a, m: a / (1 - m / 500)),
    ],
)
@pytest.mark.parametrize("points", [100, 20_000])
def test_miners_sum_over_a_history_against_another_counter(keys, more, reversed_amplitude, points):
    record = np.random.default_rng(0).normal(20, 40, points)
    turned = np.append(np.roll(record, -record.argmax()), record.max())
    damage = sum(
        count * reversed_amplitude(size / 2, mean) ** 5 for size, mean, count, *_ in rainflow.extract_cycles(turned)
    )
    found = median(LINE | more, history=pd.DataFrame({"stress [MPa]": record}), at_unit="pass", **keys)
    assert found == pytest.approx(math.exp(40) / damage, rel=5e-3)


def test_the_order_of_a_long_history_counts_in_a_short_life():
    record = np.random.default_rng(0).normal(0, 1, 60_000) * np.repeat([60, 500, 60], 20_000)
    cycles = calib.count(record, repeating=True)
    expected = np.searchsorted(np.cumsum((cycles["range"] / 2) ** 5), math.exp(40))
    keys = {"history": pd.DataFrame({"stress [MPa]": record}), "stress_kind": "amplitude"}
    assert expected < len(cycles) / 2 and median(LINE, **keys) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("shape", [0.7, 1, 2])
def test_weibull_ranges_do_the_damage_of_the_closed_form(shape):
    found = median(LINE, ranges=f"Weibull(shape={shape}, scale=20) MPa", stress_kind="range")
    assert found == pytest.approx(math.exp(40) / (20**5 * math.gamma(1 + 5 / shape)), rel=1e-3)


def test_blocks_of_whole_cycles_serve_a_law_of_any_kind():
    table = pd.DataFrame({"stress_max [MPa]": [200, 100], "R": [0, -1], "cycles": [1, 3]})
    assert median(LINE, blocks=table, stress_kind="amplitude") == pytest.approx(math.exp(40) / 100**5, rel=1e-4)
    assert median(LINE, blocks=table, stress_kind="maximum") == pytest.approx(4 * math.exp(40) / 35e10, rel=1e-4)


def test_a_mean_that_is_ignored_and_loads_that_only_compress_are_flagged():
    keys = {
        "inputs": LINE,
        "history": pd.DataFrame({"stress [MPa]": [-200, -20]}),
        "at": [1e6],
        "method": "monte-carlo",
    }
    assert levels(calib.propagate("fatigue-life", stress_kind="range", **keys).findings)["mean-stress"] == "warn"
    corrected = calib.propagate("fatigue-life", mean_stress="swt", **keys)
    assert corrected.life["never_fails"] == 1 and levels(corrected.findings)["closed"] == "warn"
    with pytest.raises(InputError, match="Give stress_kind"):
        calib.propagate("fatigue-life", **keys)

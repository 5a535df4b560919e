"""Mean stress, service loads and tests of whole parts, on measured data."""

import numpy as np
import pandas as pd
import pytest
from support import levels, measured

import calib


def test_zhao_and_jiang():
    lives = measured("zhao_jiang_7075-T651_lives.csv")
    keys = {"where": "table == 2 and form != 'round' and cycles >= 1000", "distribution": "lognormal"}
    fit = calib.fit("sn", lives, mean_stress="walker", **keys)
    goodman = calib.fit("sn", lives, mean_stress="goodman", tensile_strength="561 MPa", **keys)
    assert fit.table.rows == 73 and "runouts" not in levels(fit.findings)
    for one, name, likeliest in (
        (fit, "gamma", 0.496),
        (fit, "slope", -6.007),
        (fit, "s", 0.627),
        (goodman, "s", 1.117),
    ):
        assert one.nodes[name]["median"] == pytest.approx(likeliest, abs=one.nodes[name]["sd"] / 2)
    found = levels(calib.validate(fit, lives, where="table == 3").findings)
    assert (found["bias"], found["coverage"], found["mean-stress"]) == ("fail", "fail", "fail")


def test_the_keyhole_histories_have_their_counts():
    for name, cycles in {"bracket": 2968, "suspension": 1247, "transmission": 854}.items():
        counted = calib.count(measured("keyhole_histories.csv"), where=f"history == '{name}'", repeating=True)
        assert counted["count"].sum() == cycles


def test_the_keyhole_bias_from_half_the_service_lives_covers_the_others():
    every, inside, sums = pd.read_csv(measured("keyhole_va_lives.csv")), [], []
    keys = {"history": measured("keyhole_histories.csv"), "inputs": {"load_scale": "abs(load_extreme) / 999"}}
    for steel, own in every.groupby("material"):
        coupons = {"where": f"material == '{steel}'", "distribution": "lognormal", "mean_stress": "walker"}
        line = calib.fit("sn", measured("keyhole_ca_lives.csv"), **coupons)
        for fitted, other in ((own[::2], own[1::2]), (own[1::2], own[::2])):
            tests = calib.fit("component", fitted, failure="fatigue-life", uses=[line], **keys)
            failed = other[other["runout"] == 0]
            predicted, lives = tests.predict(failed), failed["passes"].to_numpy()
            inside += list((predicted["q5"] < lives) & (lives < predicted["q95"]))
            sums += [row["ratio"] for row in tests.estimates["tests"] if not row["runout"]]
    assert len(inside) == 47 and np.mean(inside) >= 0.8
    assert (np.median(sums), np.std(np.log(sums), ddof=1)) == pytest.approx((0.57, 0.83), abs=0.02)


def white(where, more=None, **keys):
    tables = {"rates": measured("white_7050_rate_table.csv"), "history": measured("white_7050_histories.csv")}
    inputs = {"K_Ic": "33 MPa*sqrt(m)"} | (more or {})
    lives = measured("white_7050_va_lives.csv")
    return calib.fit(
        "component", lives, where=where, failure="crack-growth", law="table", inputs=inputs, **tables, **keys
    )


def test_whites_long_cracks_outlast_his_table_and_his_short_ones_do_not():
    long = white("a0 > 0.001")
    ratios = np.log([row["ratio"] for row in long.estimates["tests"]])
    assert (np.exp(ratios.mean()), ratios.std(ddof=1)) == pytest.approx((2.34, 0.23), abs=0.01)
    assert long.nodes["b_m"]["mean"] == pytest.approx(ratios.mean(), abs=4 * long.nodes["b_m"]["mc_error"])
    short = white("a0 < 0.001", geometry="table", factors={"a [mm]": [0, 2], "Y": [0.7094] * 2})
    assert np.exp(short.nodes["b_m"]["median"]) == pytest.approx(0.30, abs=0.01)
    assert levels(short.findings)["bias"] == "warn"


@pytest.mark.parametrize(
    ("model", "prior"),
    [
        ("wheeler", {"wheeler_m": "Uniform(lower=0, upper=3)"}),
        ("willenborg", {"shutoff": "Uniform(lower=1.5, upper=5)"}),
    ],
)
def test_whites_tests_cannot_tell_retardation_from_the_bias(model, prior):
    fit = white("a0 > 0.001", {"yield_strength": "450 MPa"}, retardation=model, priors=prior)
    assert (fit.status, levels(fit.findings)["confounded"], levels(fit.findings)["grid"]) == ("ok", "warn", "pass")

import numpy as np
import pandas as pd
import pytest
from support import DATA, DK, RATE, SHEET, assert_recovers, awkward, levels, rates

import calib
from calib import InputError


def test_splits_keep_groups_whole_and_lose_no_row():
    table = calib.read_table(SHEET)
    train, held = calib.split(table, by="specimen", fraction=0.4, seed=2)
    assert (held["specimen"].nunique(), len(train) + len(held)) == (6, len(table))
    assert not set(train["specimen"]) & set(held["specimen"])
    assert set(calib.split(table, by="R", groups=[0.3])[1]["R"]) == {0.3}
    assert len(calib.split(table, by="row", fraction=0.1)[1]) == 21
    with pytest.raises(InputError, match="unknown group"):
        calib.split(table, by="specimen", groups=["S99"])


def test_seen_rows_are_refused_even_from_another_file_in_other_units():
    fit = calib.fit("walker", awkward("rates_clean.csv"))
    for data in (
        awkward("rates_clean.csv"),
        awkward("rates_us_units_row.txt"),
        pd.concat([rates(), pd.read_csv(awkward("rates_clean.csv"))[:1]])[[DK, "R", RATE]],
    ):
        with pytest.raises(InputError, match="already seen"):
            calib.validate(fit, data)


@pytest.mark.slow
def test_equal_run_outs_and_tied_lives_are_not_taken_for_seen_rows():
    table = calib.read_table(DATA / "a356_lives.csv")
    train, held = calib.split(table, groups=[35, 40, 41, 3])  # specimens 40 and 42 have the same life
    assert calib.validate(calib.fit("sn", train), held).results["rows"] == 4
    lives = pd.read_csv(awkward("lives_runout.csv"))
    assert calib.validate(calib.fit("sn", lives[::2]), lives[1::2]).results["rows"] == len(lives[1::2])


def test_bias_and_measurement_error():
    fit = calib.fit("walker", rates(1, 600))
    checked = calib.validate(fit, rates(2, 200, C=6e-11 * np.exp(-0.3), s=0.5), b_e=0.1, s_e=0.3)
    assert_recovers(checked.bias, b_m=-0.2, s_m=0.4)
    assert levels(checked.findings)["scatter"] == "warn"


def test_a_sizing_fit_supplies_s_e(sheet_fit, sheet_split):
    sizing = calib.fit("sizing", DATA / "synthetic_sizing_pairs.csv")
    checked = calib.validate(sheet_fit, sheet_split[1], s_e={"sizing": sizing, "increment": 40})
    assert checked.results["s_e"] == pytest.approx(2**0.5 * 0.91 / 40, rel=0.01)


def test_rows_of_one_specimen_do_not_count_as_independent(sheet_fit, sheet_split, sheet_checked):
    pooled = calib.validate(sheet_fit, sheet_split[1].drop(columns="specimen"))
    assert sheet_checked.bias.nodes["b_m"]["sd"] > 2.5 * pooled.bias.nodes["b_m"]["sd"]


def test_the_level_is_not_counted_twice():
    """Eight rows leave the level vague. Four hundred held-out rows then pin it, whatever each draw said."""
    held = rates(2, 400)
    checked = calib.validate(calib.fit("walker", rates(1, 8)), held)
    draws = checked.posterior()
    x, r = np.log(held[DK]).mean(), np.log(1 - held["R"]).mean()
    level = np.log(draws["C"]) + draws["n"] * (x - (1 - draws["lambda"]) * r)
    assert (level + draws["b_m"]).std() == pytest.approx(checked.bias.nodes["b_m"]["sd"], rel=0.01)
    assert (level + draws["b_m"]).std() < level.std() / 3


def test_the_27_families():
    fit, held = calib.fit("walker", rates(1)), rates(2)
    families = calib.validate(fit, held).families()
    assert sorted(families["family"]) == list(range(1, 28))
    assert families["rms"].is_monotonic_increasing
    assert sorted(set(families["n"])) == pytest.approx(np.quantile(fit.draws["n"], [1 / 6, 1 / 2, 5 / 6]))
    assert families["inside_posterior"].sum() < 14
    worst = families.iloc[-1]
    chosen = calib.validate(fit, held, family=int(worst["family"]))
    assert chosen.bias.nodes["b_m"]["mean"] == pytest.approx(
        worst["bias"], abs=4 * chosen.bias.nodes["b_m"]["mc_error"]
    )
    inputs = {"a0": "1 mm", "a_final": "9 mm", "stress_max": "100 MPa", "R": 0}
    keys = {"geometry": "infinite-plate", "scatter": "none", "at": [1e5], "method": "monte-carlo", "samples": 100}
    given = {name: float(worst[name]) for name in ("C", "n", "lambda")} | {"b_m": float(worst["bias"])}
    lives = (
        calib.propagate("crack-growth", uses=uses, inputs=inputs | more, **keys).life
        for uses, more in (([chosen], {}), ([], given))
    )
    assert next(lives)["median"] == pytest.approx(next(lives)["median"], rel=0.002)

import numpy as np
import pytest
from scipy import stats
from support import DATA, results

import calib
from calib.validation.planning import error_factor, paper_terms


def test_the_bound_holds_as_often_as_it_says():
    rng, K, held = np.random.default_rng(0), error_factor(6, 6, 0.1, 0.9, 1), 0
    for _ in range(500):
        location, scale = stats.gumbel_l.fit(np.log(1e5 * rng.weibull(3, 6)))
        held += location + (np.log(-np.log(0.9)) - K) * scale < np.log(stats.weibull_min.ppf(0.1, 3, scale=1e5))
    assert stats.binomtest(int(held), 500, 0.9).pvalue > 0.001


def test_the_printed_epsilon_against_the_right_one():
    terms = paper_terms(np.full(8, 14.0), 0.2, 0.9)
    assert (terms["epsilon_printed"], terms["epsilon"]) == pytest.approx(
        (3.0659, 2.7973), abs=1e-4
    )  # by hand; the paper rounds u and λ


def test_the_number_needed_meets_the_target():
    plan = results(
        "plan",
        DATA / "a356_lives.csv",
        "--set",
        "target=0.15",
        "--set",
        "probability=0.5",
        "--set",
        "confidence=0.9",
    )["plans"]["lives"]
    for row in plan["levels"]:
        delta = -np.log1p(-row["error_life"]) / row["K"]
        needed = row["specimens_needed"]
        assert -np.expm1(-error_factor(needed, needed, 0.5, 0.9, 2) * delta) < 0.15 * 1.03  # K is simulated to about 1%
        assert needed == 3 or -np.expm1(-error_factor(needed - 1, needed - 1, 0.5, 0.9, 2) * delta) > 0.15 * 0.97


def test_narrowing_matches_the_normal_linear_model():
    fit = calib.fit("sn", DATA / "a356_lives.csv", distribution="lognormal", priors={"s": 0.4})
    X, at = np.column_stack([np.ones(43), np.log(fit.table["stress"])]), np.array([1, np.log(88)])
    for row in calib.plan(fit, probability=0.5, confidence=0.9, more=10)["narrowing"]:
        x = np.array([1, np.log(row["stress"])])
        assert row["sd_log_after"] == pytest.approx(
            0.4 * np.sqrt(at @ np.linalg.solve(X.T @ X + 10 * np.outer(x, x), at)), rel=0.06
        )

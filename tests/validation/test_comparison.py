import arviz as az
import numpy as np
import pytest
from scipy import stats
from support import DK, RATE, SHEET, cli, rates, results, saved

import calib
from calib.core.workers import Workers
from calib.validation import cross_validation


def test_loo_and_dic_on_one_scale():
    data = rates()
    fits = {
        "log": calib.fit("walker", data),
        "additive": calib.fit("walker", data, likelihood="normal"),
        "no R": calib.fit("paris", data),
    }
    table = calib.compare(fits)
    assert table.index.tolist() == ["log", "no R", "additive"]
    assert table.loc["log", "elpd_loo"] == pytest.approx(az.loo(fits["log"].idata).elpd, abs=0.2)
    p = fits["log"].mean_model()
    median = p["C"][0] * (data[DK] / (1 - data["R"]) ** (1 - p["lambda"][0, 0])).to_numpy() ** p["n"][0]
    at_mean = -2 * stats.lognorm.logpdf(data[RATE], p["s"][0], scale=median).sum()
    assert table.loc["log", "dic"] == pytest.approx(at_mean + 2 * table.loc["log", "p_d"])
    assert table.loc["log", "p_d"] == pytest.approx(4, abs=0.4)


def test_cross_validation_over_specimens_matches_the_closed_form():
    """With the scatters fixed, the predictive density of a new specimen is a multivariate normal."""
    data = calib.read_table(SHEET).query("specimen in ['S01', 'S02', 'S06', 'S11', 'S12']")
    fit = calib.fit("walker", data, priors={"s": 0.15, "s_specimen": 0.12})
    table = calib.compare({"specimens": fit, "pooled": calib.fit("walker", data, specimens=False)})
    X, y = (
        np.column_stack([np.ones(len(data)), np.log(data[DK]), np.log(1 - data["R"])]),
        np.log(data[RATE].to_numpy()),
    )
    names = data["specimen"].to_numpy(dtype=str)
    covariance, expected = 0.15**2 * np.eye(len(y)) + 0.12**2 * np.equal.outer(names, names), -y.sum()
    for held in (names == name for name in set(names)):
        precision = np.linalg.inv(covariance[np.ix_(~held, ~held)])
        spread = np.linalg.inv(X[~held].T @ precision @ X[~held])
        mean = X[held] @ spread @ X[~held].T @ precision @ y[~held]
        expected += stats.multivariate_normal(
            mean, covariance[np.ix_(held, held)] + X[held] @ spread @ X[held].T
        ).logpdf(y[held])
    assert table.loc["specimens", "elpd_cv"] == pytest.approx(expected, abs=0.5)


def test_a_candidate_that_fails_leaves_the_others_reported(tmp_path):
    saved(rates(), "rates.csv")
    for model in ("walker", "paris"):
        results("fit", model, "rates.csv", "--out", model)
    results("fit", "walker", saved(rates(7), "other.csv"), "--out", "other")
    (tmp_path / "broken.nc").write_bytes(b"not a fit")
    ranking = results("compare", "paris", "broken.nc", "other", "walker")["comparisons"]["fits"]["ranking"]
    assert [(row["fit"], row["rank"]) for row in ranking] == [
        ("walker", 1),
        ("paris", 2),
        ("broken.nc", None),
        ("other", None),
    ]
    assert cli("compare", "walker", "other").code == 2


def test_weighting_the_draws_scores_each_specimen_as_fitting_again_does(monkeypatch):
    fit = calib.fit("walker", SHEET)
    refitted = []
    refit = cross_validation._by_refitting
    monkeypatch.setattr(cross_validation, "_by_refitting", lambda *given: refitted.append(given) or refit(*given))
    weighted = cross_validation.cross_validated([fit], None, Workers())
    assert len(refitted) < 5
    monkeypatch.setattr(cross_validation, "_terms_by_group", lambda *given: {})
    # With 400 effective draws or more, each has an error below 0.05.
    assert weighted == pytest.approx(cross_validation.cross_validated([fit], None, Workers()), abs=0.2)

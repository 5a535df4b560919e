"""What a validation does to predictions and risk. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from exact_risks import CYCLES, PLATE, STRESS, life_on_plate, lives, lognormal_sn, specimen_rates, validated_sn
from paths import LOADING, TRUTH, paths
from scipy import stats
from support import DATA, FIXTURES, RANDOM_PANEL, levels, rates

import calib
from calib import InputError

MEDIAN = np.exp(40 - 5 * np.log(200))
AT_200 = pd.DataFrame({STRESS: [200.0]})


def at_200(used, **keys):
    keys = {"stress_kind": "amplitude", "sensitivity": False} | keys
    return calib.propagate("fatigue-life", uses=[used], inputs={"stress": "200 MPa"}, **keys)


def on_plate(used, **keys):
    keys = {"at": [1e6], "method": "monte-carlo", "samples": 2000, "sensitivity": False} | keys
    return calib.propagate("crack-growth", geometry="infinite-plate", uses=[used], inputs=PLATE, **keys)


def evenly(rows, distribution, factor=1.0, stopped=0.0):
    """An ideal sample at 200 MPa: the quantiles of a distribution of ln life about the line."""
    life = factor * MEDIAN * np.exp(distribution.ppf((np.arange(rows) + 0.5) / rows))
    stop = np.quantile(life, 1 - stopped)
    return pd.DataFrame({STRESS: 200.0, CYCLES: np.minimum(life, stop), "runout": (life > stop) * 1})


def width(predicted):
    return np.log(predicted["q95"] / predicted["q5"]).item()


@pytest.fixture(scope="module")
def forty():
    return calib.fit("sn", lives(0, 40), distribution="lognormal")


@pytest.fixture(scope="module")
def weibull():
    return calib.fit("sn", lives(0, 400, shape=3))


@pytest.mark.slow
def test_three_held_out_rows_do_not_wreck_a_fit_of_forty(forty):
    held = evenly(3, stats.norm(0, 0.3)).drop(columns="runout")
    checked, of_all = calib.validate(forty, held), lognormal_sn(pd.concat([lives(0, 40), held])).life(1e-3)
    risk = at_200(checked, at=[3e5], target_pf=[1e-3, 1e-4])
    usual, rarer = (target["life"] for target in risk.results["targets"])
    draws = forty.posterior()
    line, prior = (draws["intercept"].mean(), draws["slope"].mean()), (draws["s"].median(), 0.4)
    exact = validated_sn(lives(0, 40), held, line, prior, draws["s"].quantile(0.25))
    assert [usual, rarer] == pytest.approx([exact.life(1e-3), exact.life(1e-4)], rel=0.03)
    assert of_all / 2 < usual < of_all  # a uniform prior of s_m gives a thirtieth
    assert levels(risk.findings)["few-held-out"] == "warn"
    pooled = at_200(checked, at=[3e5], target_pf=1e-3, evidence="pooled")
    assert pooled.results["targets"][0]["life"] == pytest.approx(of_all, rel=0.01)
    assert (pooled.results["evidence"], pooled.results["bias_corrected"]) == ("pooled", [])
    assert "few-held-out" not in levels(pooled.findings)


@pytest.mark.slow
def test_the_prior_of_s_m_starts_from_the_fits_scatter(forty):
    prior = calib.validate(forty, lives(1, 5)).bias.distributions["s_m"]
    assert (prior.family, *prior.arguments) == ("LogNormal", pytest.approx(forty.nodes["s"]["median"], rel=0.02), 0.4)
    assert calib.fit("bias", DATA / "synthetic_bias_pairs.csv").priors["s_m"] == "Uniform(lower=0, upper=5)"
    assert calib.validate(forty, lives(1, 5), priors={"s_m": 0.7}).bias.priors["s_m"] == 0.7


def test_a_prior_that_the_rows_contradict_gives_way(forty):
    checked = calib.validate(forty, evenly(8, stats.norm(0, 3)))
    assert checked.bias.nodes["s_m"]["q2.5"] < 3 < checked.bias.nodes["s_m"]["q97.5"]


@pytest.mark.slow_for("0.4")
@pytest.mark.parametrize("stopped", [0, 0.4, 0.7])
def test_run_outs_invent_no_bias_of_weibull_lives(weibull, stopped):
    mean = weibull.posterior().mean()
    level = np.exp(mean["intercept"] + mean["slope"] * np.log(200)) / MEDIAN
    bias = calib.validate(weibull, evenly(600, stats.gumbel_l(0, 1 / mean["shape"]), level, stopped)).bias
    assert bias.nodes["b_m"]["median"] == pytest.approx(0, abs=bias.nodes["b_m"]["sd"] / 3)
    assert bias.nodes["s_m"]["median"] == pytest.approx(np.pi / 6**0.5 / mean["shape"], abs=bias.nodes["s_m"]["sd"] / 3)


@pytest.mark.slow
def test_run_outs_invent_no_bias_under_a_threshold():
    fit = calib.fit("threshold-life", DATA / "synthetic_threshold_lives.csv")
    stress = np.full(300, fit.table["stress"].max())
    z = stats.norm.ppf((np.arange(300) + 0.5) / 300)
    life = fit.definition.simulate(fit.mean_model(), {"stress": stress}, [z])[0]
    stop = np.quantile(life, 0.3)
    bias = calib.validate(
        fit, pd.DataFrame({STRESS: stress, CYCLES: np.minimum(life, stop), "runout": life > stop})
    ).bias
    assert bias.nodes["b_m"]["median"] == pytest.approx(0, abs=bias.nodes["b_m"]["sd"])


def test_a_run_out_far_below_the_curve_has_no_say_in_the_level(forty):
    held = lives(1, 10).assign(runout=0)
    idle = pd.DataFrame({STRESS: [20.0] * 5, CYCLES: 1e7, "runout": 1})
    widths = [
        width(calib.validate(forty, rows).predict(AT_200))
        for rows in (held, pd.concat([held, idle], ignore_index=True))
    ]
    assert widths[1] == pytest.approx(widths[0], rel=0.03)


def test_wider_scatter_reaches_predictions_and_risk(forty):
    checked = calib.validate(forty, evenly(40, stats.norm(0, 0.75)))
    risk = at_200(checked, at=[MEDIAN * np.exp(-1.5)])
    assert risk.pf == pytest.approx(stats.norm.cdf(-2), rel=0.15)
    assert width(checked.predict(AT_200)) == pytest.approx(2 * 1.645 * 0.75, rel=0.06)
    assert levels(risk.findings)["scatter"] == "warn"
    alone = at_200(checked, at=[MEDIAN * np.exp(-1.5)], evidence="fit")
    assert alone.curve == at_200(forty, at=[MEDIAN * np.exp(-1.5)]).curve
    assert levels(alone.findings)["scatter"] == "warn"


def test_tight_held_out_rows_do_not_narrow_the_scatter_past_the_fits_own_doubt(forty):
    checked = calib.validate(forty, evenly(40, stats.norm(0, 0.05)))
    assert checked.bias.nodes["s_m"]["median"] < 0.1
    in_use = checked.posterior()[["s", "s_m"]].median().tolist()
    assert in_use == pytest.approx([forty.posterior()["s"].quantile(0.25)] * 2, rel=0.02)


def test_the_floor_leaves_out_measurement_error_and_yields_to_the_user(forty):
    held, own = evenly(60, stats.norm(0, 0.3)), forty.posterior()["s"].quantile(0.25)
    assert calib.validate(forty, held, priors={"s_m": 0.1}).posterior()["s"].median() == pytest.approx(0.1, rel=0.01)
    in_use = calib.validate(forty, evenly(60, stats.norm(0, 0.16)), s_e=0.15).posterior()["s"].median()
    assert in_use == pytest.approx(np.sqrt(own**2 - 0.15**2), rel=0.03)


def scattered_rates(rows, sd, shuffle):
    dK, z = np.geomspace(5, 20, rows), stats.norm.ppf((np.random.default_rng(shuffle).permutation(rows) + 0.5) / rows)
    return pd.DataFrame({"dK [MPa*sqrt(m)]": dK, "R": 0.0, "dadN [m/cycle]": 1e-11 * dK**3 * np.exp(sd * z)})


def test_tight_held_out_rates_do_not_narrow_the_scatter_of_a_growth_law():
    fit = calib.fit("paris", scattered_rates(100, 0.4, 0))
    risk = on_plate(calib.validate(fit, scattered_rates(30, 0.1, 1)))
    assert risk.results["scatter"] == {"growth": "bias"}
    assert risk.life["sd_log"] == pytest.approx(fit.posterior()["s"].quantile(0.25), rel=0.05)


@pytest.mark.slow
def test_student_tails_follow_the_doubt_about_nu():
    checked = calib.validate(
        calib.fit("paris", scattered_rates(15, 0.3, 0), likelihood="student"), scattered_rates(16, 0.3, 1)
    )
    p, at = checked.posterior(), life_on_plate(1e-11, 3) / 50
    each = stats.t.cdf((np.log(at / life_on_plate(p["C"], p["n"])) + p["b_m"]) / p["s_m"], p["nu"])
    at_median_nu = stats.t.cdf((np.log(at / life_on_plate(p["C"], p["n"])) + p["b_m"]) / p["s_m"], p["nu"].median())
    assert each.mean() > 10 * at_median_nu.mean()
    found = on_plate(checked, at=[at], method="auto", samples=None).pf
    assert found == pytest.approx(each.mean(), abs=4 * each.std() / np.sqrt(checked.fit.nodes["nu"]["ess_tail"]))


@pytest.mark.slow_for("0-1-1")
@pytest.mark.parametrize(("offset", "factor", "sd"), [(0, 1, 1), (0, 1, 2.5), (0, 2, 2.5), (-30, 1, 3), (-5, 1, 2)])
def test_additive_scatter_that_rivals_the_response(offset, factor, sd):
    def line(rows, factor, sd, shuffle):
        x, order = np.linspace(1, 100, rows), np.random.default_rng(shuffle).permutation(rows // 2)
        z = stats.norm.ppf(0.5 + (order + 0.5) / rows)
        return pd.DataFrame({"x": x, "y": factor * (offset + 0.1 * x) + sd * np.column_stack([z, -z]).ravel()})

    priors = {"a": "Normal(mean=0, sd=100)", "b": "Normal(mean=0, sd=10)"}
    fit = calib.fit("formula", line(600, 1, 1, 0), mean="a + b*x", response="y", likelihood="normal", priors=priors)
    checked, limit = calib.validate(fit, line(2000, factor, sd, 1)), factor * (offset + 8) + 3.09 * sd
    risk = calib.propagate("expression", g=f"{limit} - y", uses=[checked], inputs={"x": 80}, sensitivity=False)
    assert risk.pf == pytest.approx(1e-3, rel=0.15)
    assert checked.bias.table.rows == 2000


def test_weibull_tails_stay_weibull(weibull):
    risk = at_200(calib.validate(weibull, evenly(3000, stats.gumbel_l(0, 1 / 1.5))), at=MEDIAN * np.array([1e-3, 1e-2]))
    assert [point["pf"] for point in risk.curve] == pytest.approx([1e-3**1.5, 1e-2**1.5], rel=0.08)


@pytest.mark.slow
def test_wider_scatter_between_specimens():
    held = specimen_rates(2, 40, between=0.45, name="H")
    checked = calib.validate(calib.fit("paris", specimen_rates(1, 12)), held)
    seen = np.log(held["dadN [m/cycle]"]).groupby(held["specimen"]).mean().std()
    assert on_plate(checked).life["sd_log"] == pytest.approx(seen, rel=0.08)


@pytest.mark.slow
def test_wider_scatter_of_crack_paths():
    rng = np.random.default_rng(0)
    fit = calib.fit("crack-path", paths(rng, 15), **LOADING, reading_error="0 mm")
    held = paths(rng, 30, TRUTH | {"s_specimen": 0.5}).assign(specimen=lambda rows: rows["specimen"] + 100)
    checked, inputs = calib.validate(fit, held), PLATE | {"a0": "5 mm", "a_final": "25 mm"}
    risk = calib.propagate(
        "crack-growth", geometry="infinite-plate", uses=[checked], inputs=inputs, at=[2e5], method="form"
    )
    seen = np.log(held.groupby("specimen")["cycles"].max()).std()
    assert risk.life["sd_log"] == pytest.approx(seen, rel=0.15)
    reading = pd.DataFrame({"cycles": [0], "a [mm]": [5]})
    assert width(calib.remaining_life(checked, reading, a_final="25 mm")) == pytest.approx(2 * 1.645 * seen, rel=0.15)


@pytest.mark.slow_for("fatigue-limit", "pit-growth-pit_depths")
@pytest.mark.parametrize(
    ("model", "file", "response", "keys"),
    [
        ("threshold-life", "threshold_lives", "cycles", {}),
        ("fatigue-limit", "limit_lives", "cycles", {}),
        ("defect-maxima", "inclusion_maxima", "size", {}),
        ("pit-growth", "pit_depths", "depth", {}),
    ],
)
def test_wider_scatter_for_other_shapes(model, file, response, keys):
    """Held-out results at the fit's last conditions, 1.6 times as far from their median on the logarithm."""
    fit = calib.fit(model, DATA / f"synthetic_{file}.csv", **keys)
    row = int(np.argmax(fit.table["stress"])) if response == "cycles" else -1
    given = {
        column.name: fit.table[column.name][row] for column in fit.definition.conditions if column.name in fit.table
    }
    mean, d = fit.mean_model(), fit.definition.prepare({name: np.full(300, x) for name, x in given.items()})
    y = fit.definition.simulate(mean, d, np.random.default_rng(0).standard_normal((fit.definition.noises, 300)))[0]
    y = np.median(y) * (y / np.median(y)) ** 1.6
    held = pd.DataFrame({f"{name} [{fit.table.units[name]}]": x for name, x in (given | {response: y}).items()})
    checked = calib.validate(fit, held)
    inputs = {name: f"{x} {fit.table.units[name]}" for name, x in given.items()}
    for limit, sign in ((np.quantile(y, 0.1), 1), (np.quantile(y, 0.9), -1)):
        g = f"{sign} * ({response} - bound)"
        risk = calib.propagate(
            "expression", g=g, uses=[checked], inputs=inputs | {"bound": limit}, method="monte-carlo", samples=20_000
        )
        assert risk.pf == pytest.approx(0.1, abs=0.06)
    assert levels(risk.findings)["scatter"] == "warn"


def test_wider_defects_reach_the_weakest_link():
    def maxima(scale, rows):
        return pd.DataFrame({"size [um]": stats.gumbel_r.ppf((np.arange(rows) + 0.5) / rows, 100, scale)})

    fit = calib.fit("defect-maxima", maxima(6, 61), inspected="100 mm^2")
    keys = {"elements": pd.DataFrame({"area [mm^2]": [100.0], "stress_range [MPa]": [650.0]})}
    keys["inputs"] = {"limit": "1300 MPa", "size0": "50 um"}  # the critical size is 150 µm
    risk = calib.propagate("weakest-link", uses=[calib.validate(fit, maxima(12, 400))], **keys)
    assert risk.pf == pytest.approx(stats.gumbel_r.sf(150, 100, 12), rel=0.25)


def test_one_held_out_specimen_is_flagged_on_the_risk_and_is_not_taken_for_certain():
    fit = calib.fit("paris", specimen_rates(1, 10))
    checked = calib.validate(fit, specimen_rates(2, 1, name="H"))
    assert checked.bias.nodes["b_m"]["sd"] > fit.nodes["s_specimen"]["median"]
    assert levels(on_plate(checked, at=[life_on_plate(1e-11, 3)]).findings)["one-specimen"] == "warn"


def test_a_risk_carries_the_audit_of_its_fits():
    fit = calib.fit("walker", rates(), priors={"n": "Normal(mean=2.6, sd=0.03)"})
    assert levels(on_plate(fit).findings).items() >= {"prior-conflict": "fail", "leakage": "warn"}.items()
    checked = calib.validate(calib.fit("walker", rates()), rates(1, C=1.2e-10))
    for evidence in ("corrected", "fit", "pooled"):
        assert levels(on_plate(checked, evidence=evidence).findings)["bias"] == "fail"


def test_evidence_that_cannot_be_had_is_refused(forty):
    with pytest.raises(InputError, match="needs a validated fit"):
        at_200(forty, evidence="pooled")
    with pytest.raises(InputError, match="measurement bias"):
        at_200(calib.validate(forty, lives(1, 5), b_e=0.1), evidence="pooled")


def test_a_stored_validation_gives_the_same_risk(weibull):
    checked = calib.validate(weibull, lives(1, 8, shape=3, stop=1.5e6))
    checked.save("checked.nc")
    loaded = calib.load("checked.nc")
    assert at_200(loaded, at=[1e4]).curve == at_200(checked, at=[1e4]).curve
    assert loaded.findings == checked.findings


def test_validations_of_the_first_release_say_why_to_make_them_again():
    thin, old = (calib.load(FIXTURES / file) for file in ("format-1-thin.nc", "format-1/validations/growth.nc"))
    assert list(old.posterior())[-2:] == ["b_m", "s_m"]
    for findings, reason in ((at_200(thin, at=[1e5]).findings, "so few results"), (old.findings, "wider scatter")):
        (finding,) = (finding for finding in findings if finding.code == "outdated")
        assert (finding.level, reason in finding.message) == ("warn", True)
    keys = {"geometry": "centre-crack", "uses": [old], "inputs": RANDOM_PANEL, "at": [5e4], "sensitivity": False}
    (plain,), (weighted,) = (calib.propagate("crack-growth", method=m, **keys).curve for m in ("monte-carlo", "auto"))
    assert abs(plain["pf"] - weighted["pf"]) < 4 * np.hypot(plain["pf_error"], weighted["pf_error"])

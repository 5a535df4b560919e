"""A fit's PyMC model in a PyMC user's hands, and the scripts in models/pymc. All data are synthetic."""

import runpy

import numpy as np
import nutpie
import pymc as pm
import pytest
from model_cases import CASES, simulated
from pymc_checks import assert_same_posterior, fitted, sampled
from scipy import stats
from support import DATA, RATE, ROOT, SHEET, levels, rates, results

import calib
from calib.calibration.graph import UNCOMPILED

QUICK = ("walker", "distribution, weibull", "bias", "scc-growth", "defect-peaks")
# Under its default priors this case does not always converge, whatever samples it.
SOUND = [case for case in CASES if case != "threshold-life"]
pytestmark = pytest.mark.filterwarnings("ignore:Numba will use object mode")


@pytest.mark.slow_for("bias", "defect-peaks", "scc-growth", "walker")
@pytest.mark.parametrize("case", [pytest.param(x, marks=[] if x in QUICK else pytest.mark.slow) for x in SOUND])
def test_plain_sampling_agrees(case):
    fit = fitted(case)
    with fit.pymc_model() as model:
        trace = sampled(model)
        made = pm.sample_posterior_predictive(trace.isel(draw=slice(20)), random_seed=1, progressbar=False)
        before = pm.sample_prior_predictive(20, random_seed=1)
    assert_same_posterior(fit, trace["posterior"])
    assert set(made["posterior_predictive"]) == set(before["prior_predictive"]) == set(trace["observed_data"])
    name, options, priors, _ = CASES[case]
    data, keys = simulated(case, np.random.default_rng(1))[1], {"priors": priors} if "mean" in options else {}
    imported = calib.import_arviz(name, trace, data, **options, **keys)
    assert all(np.allclose(imported.draws[x], trace["posterior"][x], rtol=1e-12, atol=0) for x in fit.free)


def test_it_prints_as_it_would_be_written(sheet_fit):
    lines = [line.strip() for line in sheet_fit.pymc_model().str_repr().splitlines()]
    wanted = [
        "dK = Data(<shared>)",
        "n ~ TruncatedNormal(3, 2, 0, inf)",
        "C ~ LogNormal(-25.3, 5)",
        "s ~ HalfNormal(1)",
    ]
    assert {*wanted, "specimen_effect ~ Normal(0, s_specimen)"} <= set(lines)
    assert lines[-1].startswith("dadN ~ LogNormal(")
    assert "dadt ~ Censored(LogNormal(" in fitted("scc-growth").pymc_model().str_repr()


def test_its_priors_are_drawn_as_they_were_given(sheet_fit):
    model = sheet_fit.pymc_model()
    draws = pm.draw([model[name] for name in sheet_fit.free], 400, random_seed=1, mode=UNCOMPILED)
    for name, values in zip(sheet_fit.free, draws, strict=True):
        assert stats.kstest(values, sheet_fit.distributions[name].probability_below).pvalue > 0.001, name


@pytest.mark.parametrize(
    ("case", "conditions"),
    [
        ("nasgro", {"dK": [7.0, 12.0, 9.0], "R": [0.0, 0.4, -0.5]}),
        ("pit-growth", {"time": [1e6, 5e6], "temperature": [280.0, 320.0], "stress": [0.0, 300.0]}),
    ],
)
def test_new_conditions_reach_all_that_follows_from_them(case, conditions):
    fit = fitted(case)
    p = {name: values.item() for name, values in fit.mean_model().items() if name in fit.free}
    still = p | {"s": 1e-12} | ({} if fit.effects is None else {"specimen_effect": np.zeros(fit.effects.shape[-1])})
    with pm.do(fit.pymc_model(), still) as model:
        count = len(next(iter(conditions.values())))
        given = {name: np.full(count, x) if np.ndim(x) == 0 else x for name, x in conditions.items()}
        given |= {} if fit.effects is None else {"specimen_index": np.zeros(count, int)}
        pm.set_data({name: x for name, x in given.items() if model[name].ndim})
        pm.set_data({name: x[1] for name, x in given.items() if not model[name].ndim})
        drawn = pm.draw(model[fit.definition.response], mode=UNCOMPILED)
    used = {name: np.broadcast_to(model[name].get_value(), count) for name in conditions}
    assert drawn == pytest.approx(fit.definition.median(p, fit.definition.prepare(used)), rel=1e-9, abs=0)


@pytest.mark.slow
def test_a_term_for_heats_is_added_sampled_imported_and_propagated():
    rng, heats = np.random.default_rng(2), 8
    data = rates(rows=96, s=0.1).assign(specimen=np.repeat(np.arange(24), 4), heat=np.repeat(np.arange(heats), 12))
    data[RATE] *= np.exp(rng.normal(0, 0.3, heats)[data["heat"]] + rng.normal(0, 0.08, 24)[data["specimen"]])
    with calib.fit("walker", data).pymc_model() as model:
        s_heat = pm.HalfNormal("s_heat", 0.3)
        of_heats = pm.Normal("heat_effect", 0, s_heat, shape=heats)
    trace = sampled(pm.do(model, {"shift": of_heats[data["heat"].to_numpy()]}), draws=2000, target_accept=0.95)
    assert np.diff(np.sign(trace["posterior"]["s_heat"].quantile([0.001, 0.999]) - 0.3)) == 2

    left_out = calib.import_arviz("walker", trace, data)
    fit = calib.import_arviz("walker", trace, data, nodes={"s_specimen": "sqrt(s_specimen**2 + s_heat**2)"})
    assert (levels(left_out.findings)["nodes"], levels(fit.findings)["nodes"], fit.status) == ("warn", "pass", "ok")
    inputs = {"a0": "1 mm", "a_final": "9 mm", "stress_max": "100 MPa", "R": 0}
    (point,) = calib.propagate("crack-growth", geometry="infinite-plate", uses=[fit], inputs=inputs, at=9e4).curve
    C, n, s_specimen, s_heat = (trace["posterior"][name].values for name in ("C", "n", "s_specimen", "s_heat"))
    median = (1e-3 ** (1 - n / 2) - 9e-3 ** (1 - n / 2)) / ((n / 2 - 1) * C * (100 * np.sqrt(np.pi)) ** n)
    exact = stats.norm.cdf(np.log(9e4 / median) / np.hypot(s_specimen, s_heat)).mean()
    assert point["pf"] == pytest.approx(exact, abs=4 * point["pf_error"])


@pytest.mark.slow
def test_the_other_sampler_from_a_command(sheet_split):
    record = results("fit", "walker", SHEET, "--set", "sampler=pymc", "--out", "run")["fits"]["walker"]
    (theirs,) = calib.load("run").fits.values()
    assert (record["sampling"]["sampler"], record["status"]) == ("pymc", "ok")
    ours = calib.fit("walker", SHEET)
    assert_same_posterior(ours, theirs.draws)
    assert theirs.effects.mean(axis=(0, 1)) == pytest.approx(
        ours.effects.mean(axis=(0, 1)), abs=ours.effects.std() / 10
    )


def test_pymc_takes_over_if_nutpie_has_changed(monkeypatch):
    path = DATA / "synthetic_bias_pairs.csv"
    ours = calib.fit("bias", path)
    monkeypatch.setattr(nutpie.compile_pymc, "CompiledPyMCModel", lambda *, renamed: None)
    theirs = calib.fit("bias", path, draws=500, tune=300)
    assert (theirs.sampling["sampler"], levels(theirs.findings)["sampler"]) == ("pymc", "warn")
    assert_same_posterior(ours, theirs.draws)


@pytest.mark.slow_for("walker-sheet_rates")
@pytest.mark.parametrize(
    ("name", "file", "keys"),
    [("sizing", "sizing_pairs", {}), ("walker", "sheet_rates", {"specimens": False}), ("bias", "bias_pairs", {})],
)
def test_the_scripts_agree(name, file, keys, monkeypatch):
    monkeypatch.setattr("sys.argv", [name])
    trace = runpy.run_path(str(ROOT / "models" / "pymc" / f"{name}.py"), run_name="__main__")["trace"]
    assert_same_posterior(calib.fit(name, DATA / f"synthetic_{file}.csv", **keys), trace["posterior"])


@pytest.mark.parametrize(
    ("case", "name", "value"),
    [("scc-growth", "censor", 1), ("walker", "specimen_index", 6), ("walker", "shift", [0.0, 1.0])],
)
def test_data_that_the_model_cannot_honour_are_refused(case, name, value):
    with fitted(case).pymc_model() as model:
        old = model[name].get_value()
        pm.set_data({name: value if np.ndim(value) else np.full_like(old, value)})
    with pytest.raises(AssertionError, match=name):
        model.compile_logp(mode=UNCOMPILED)(model.initial_point())

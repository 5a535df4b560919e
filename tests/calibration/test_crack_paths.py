import numpy as np
import pandas as pd
import pytest
from paths import LOADING, TRUTH, paths
from scipy import stats
from support import DATA, DK, RATE, assert_recovers, levels

import calib
from calib import InputError
from calib.calibration.coordinates import constrain, layout
from calib.calibration.density import Density
from calib.core.arrays import NUMPY

PLATE = {"a0": "5 mm", "a_final": "25 mm", "stress_max": "100 MPa", "R": 0}


@pytest.fixture(scope="module")
def fit():
    return calib.fit("crack-path", paths(np.random.default_rng(1), 30), **LOADING)


def test_cycles_at_fixed_lengths(fit):
    assert_recovers(fit, **TRUTH, bend_2=0, bend_3=0)


@pytest.mark.slow
def test_lengths_at_fixed_cycles_with_reading_error():
    data = paths(np.random.default_rng(2), 30, every=25_000, reading_error=5e-5)
    found = calib.fit("crack-path", data, **LOADING)
    assert_recovers(found, **{name: TRUTH[name] for name in ("C", "n", "s_specimen", "s")}, s_reading=5e-5)


def test_the_compiled_gradient_is_that_of_the_numpy_likelihood(fit):
    """The compiled density carries its gradient by hand, so it is held to finite differences of the other."""
    model, d = fit.definition, fit.definition.prepare(fit.table)
    slots, numbers = layout(model, fit.distributions)
    x = np.array(
        [values[0] for values in fit.coordinates().of({name: v.ravel()[:1] for name, v in fit.draws.items()}).values()]
    )

    def log_posterior(x):
        p, jacobian = constrain(model, slots, numbers, x, d, NUMPY)
        return (
            model.log_likelihood(p, d, NUMPY).sum()
            + jacobian
            + sum(prior.log_density(p[name]) for name, prior in fit.distributions.items())
        )

    steps = 1e-5 * np.eye(len(x))
    expected = [(log_posterior(x + step) - log_posterior(x - step)) / 2e-5 for step in steps]
    np.testing.assert_allclose(Density(model, slots, numbers, d)(x)[1], expected, rtol=1e-4, atol=1e-4)


def life_of(used):
    keys = {"at": [2e5], "method": "monte-carlo", "samples": 1000, "sensitivity": False}
    return calib.propagate("crack-growth", uses=[used], geometry="infinite-plate", inputs=PLATE, **keys).life


def test_propagation_agrees_with_the_fits_own_prediction(fit):
    life, own = life_of(fit), fit.predict(pd.DataFrame({"a0 [mm]": [5], "a [mm]": [25]})).iloc[0]
    for key in ("q5", "median", "q95"):
        assert life[key] == pytest.approx(own[key], rel=0.01)


def test_a_bias_of_lives_corrects_both_whole_and_remaining_life(fit):
    held = paths(np.random.default_rng(3), 30, TRUTH | {"C": 1.3e-11}).eval("specimen = specimen + 100")
    checked = calib.validate(fit, held)
    assert (checked.results["rows"], checked.results["quantity"]) == (30, "life")
    assert levels(checked.findings)["bias"] == "warn"
    typical = np.exp(np.log(held.groupby("specimen")["cycles"].max()).mean())
    assert life_of(checked)["median"] == pytest.approx(typical, rel=0.015)
    assert calib.remaining_life(checked, held[:1], a_final="25 mm")["median"][0] == pytest.approx(typical, rel=0.015)


def test_kmax_alone_drives_paths_at_negative_ratios(fit):
    rates = fit.definition.law(fit.mean_model(), {"R": np.array([0.0, -1.0])}).log_rate(20.0)
    assert rates[0, 0] == rates[0, 1]


def test_remaining_life_covers_and_narrows(fit):
    parts = paths(np.random.default_rng(4), 60)
    found = calib.remaining_life(fit, parts[parts["a [m]"] < 0.0131], a_final="25 mm")
    truth = parts.groupby("specimen")["cycles"].max().to_numpy() - found["cycles"]
    assert truth.between(found["q5"], found["q95"]).sum() >= stats.binom.ppf(0.005, 60, 0.9)
    assert np.all(found.eval("q95 / q5") < 0.9 * found.eval("population_q95 / population_q5"))
    alone = calib.remaining_life(fit, parts[:1], a_final="25 mm").iloc[0]
    assert alone["median"] == alone["population_median"]
    assert not calib.remaining_life(fit, parts[:5].eval("cycles = cycles / 8"), a_final="25 mm")["like_population"][0]


def test_reading_error_can_come_from_a_sizing_fit():
    from calib.steps.fitting import Request

    sizing = calib.fit("sizing", DATA / "synthetic_sizing_pairs.csv")
    request = Request.of("crack-path", LOADING | {"reading_error": {"sizing": sizing, "scale": "0.01 mm"}})
    assert request.bare.settings["reading_error"] == pytest.approx(0.91e-5, rel=0.01)
    with pytest.raises(InputError, match="not lengths"):
        Request.of("crack-path", LOADING | {"reading_error": {"sizing": sizing}})


@pytest.mark.parametrize("method", ["secant", "polynomial"])
def test_reduction_returns_the_law(method):
    exact = TRUTH | {"s_specimen": 0, "s_n": 0, "s": 0}
    reduced = calib.reduce(paths(np.random.default_rng(0), 2, exact, readings=101), method=method, **LOADING)
    assert len(reduced) == 2 * (100 if method == "secant" else 95)
    np.testing.assert_allclose(reduced[RATE], 1e-11 * reduced[DK] ** 3, rtol=0.01)


def test_reduction_flags_and_drops_nothing():
    record = pd.DataFrame({"N": [0, 1e3, 2e3, 3e3, 4e3], "a [mm]": [8, 10, 20, 19, 31]})
    reduced = calib.reduce(record, geometry="compact", load_max="5 kN", width="50 mm", thickness="10 mm", R=0.1)
    assert reduced["flag"].tolist() == ["outside-range", "ok", "shrinks", "ok"]
    assert reduced[DK][3] == pytest.approx(0.9 * 5e-3 / (0.01 * 0.05**0.5) * 9.65908)
    assert levels(reduced.attrs["findings"]) == {"validity": "warn", "shrinking": "warn"}


def test_twin_records_give_back_the_law_that_made_them():
    reduced = calib.reduce(
        DATA / "synthetic_pipeline_records.csv",
        geometry="twin-surface-cracks",
        thickness="10 mm",
        width="100 mm",
        yield_strength="280 MPa",
    )
    assert set(reduced["phase"]) == {"before", "after"}
    assert levels(reduced.attrs["findings"]) == {"yield": "warn"}
    fit = calib.fit("walker", reduced)
    assert_recovers(fit, C=2.88e-10, n=1.785, s=0.45, s_specimen=0.2, **{"lambda": 0.6473})
    assert fit.table.synthetic

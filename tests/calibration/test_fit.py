import json
import os
import subprocess
import sys
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import DK, RATE, assert_same_posterior, levels, rates, saved

import calib
from calib import InputError
from calib.calibration import density

CONDITIONS = pd.DataFrame({"dK [ksi*sqrt(in)]": [10.0, 100.0], "R": 0.2})


def test_the_same_seed_gives_the_same_draws():
    first, again, other = (calib.fit("walker", rates(), seed=seed).posterior() for seed in (3, 3, 4))
    assert first.equals(again)
    assert not first.equals(other)


def test_predictions_match_the_closed_form():
    data = rates()
    design, at = (
        np.column_stack([np.ones(60), np.log(data[DK]), np.log(1 - data["R"])]),
        np.array([1, np.log(10.988435), np.log(0.8)]),
    )
    estimate, (squares,) = np.linalg.lstsq(design, np.log(data[RATE]))[:2]
    scale = np.sqrt(squares / 56 * (1 + at @ np.linalg.solve(design.T @ design, at)))
    predicted = calib.fit("walker", data).predict(CONDITIONS)
    expected = np.exp(at @ estimate + scale * stats.t.ppf([0.025, 0.5, 0.95], 56))
    np.testing.assert_allclose(predicted[["q2.5", "median", "q95"]].iloc[0], expected, rtol=0.008)
    assert predicted["extrapolated"].tolist() == [False, True]


def test_a_fitted_specimen_is_predicted_more_tightly_than_a_new_one(sheet_fit):
    rows = CONDITIONS.assign(specimen=sheet_fit.table["specimen"][0])
    same, new = (sheet_fit.predict(rows, same_specimen=flag).eval("q95 / q5")[1] for flag in (True, False))
    assert same < 0.95 * new
    with pytest.raises(InputError, match="never saw this specimen"):
        sheet_fit.predict(rows.assign(specimen="other"), same_specimen=True)


@pytest.mark.slow
def test_a_saved_fit_is_the_same_in_a_new_process_that_never_imports_pymc(sheet_checked):
    sheet_checked.fit.save("fit.nc")
    sheet_checked.save("checked.nc")
    saved(CONDITIONS, "conditions.csv")
    script = """
import json, sys, calib
fit, checked = calib.load("fit.nc"), calib.load("checked.nc")
inputs = {"a0": "1 mm", "stress_max": "100 MPa", "R": 0.1, "a_final": "9 mm"}
calib.propagate("crack-growth", uses=[checked], geometry="infinite-plate", inputs=inputs, at=[1e5], samples=10_000)
medians = [one.predict("conditions.csv")["median"].tolist() for one in (fit, checked)]
print(json.dumps([medians, fit.priors, fit.nodes, sorted({"pymc", "pytensor", "nutpie"} & set(sys.modules))]))
"""
    printed = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout
    medians = [one.predict(CONDITIONS)["median"].tolist() for one in (sheet_checked.fit, sheet_checked)]
    assert json.loads(printed) == [medians, sheet_checked.fit.priors, sheet_checked.fit.nodes, []]


def test_plain_arviz_opens_it(sheet_fit):
    sheet_fit.save("fit.nc")
    tree = az.from_netcdf("fit.nc")
    assert float(az.ess(tree, var_names="n")["n"]) == pytest.approx(sheet_fit.nodes["n"]["ess_bulk"])
    assert sheet_fit.idata["log_likelihood"]["dadN"].shape == (4, 2000, sheet_fit.table.rows)


@pytest.mark.parametrize("fault", ["cut short", "number changed", "newer", "link", "other file"])
def test_a_damaged_or_newer_file_gets_a_clear_message(sheet_fit, fault):
    sheet_fit.save(path := Path("fit.nc"))
    with h5py.File(path, "r+") as file:
        if fault == "number changed":
            file["posterior/n"][0, 0] += 1
        elif fault == "newer":
            file.attrs["calib"] = json.dumps({"format": 2})
        elif fault == "link":
            file["elsewhere"] = h5py.ExternalLink("other.h5", "/")
    if fault in ("cut short", "other file"):
        path.write_bytes(path.read_bytes()[:9000] if fault == "cut short" else b"dK,R\n")
    with pytest.raises(InputError, match="format 2.*Upgrade" if fault == "newer" else "fit.nc is damaged"):
        calib.load(path)


def test_an_update_equals_one_fit_of_all_the_data():
    old, new = rates(1, 40), rates(2, 30)
    calib.fit("walker", old, priors={"n": "Normal(mean=3, sd=0.1)"}).save("old.nc")
    updated = calib.update(calib.load("old.nc"), new, seed=5)
    assert_same_posterior(
        updated.nodes, calib.fit("walker", pd.concat([old, new]), priors={"n": "Normal(mean=3, sd=0.1)"}).nodes
    )
    assert {row["node"]: row["narrowed_to"] < 1 for row in updated.estimates["moved"]}["n"]
    assert levels(calib.update(updated, rates(3, 30, C=1e-10)).findings)["agreement"] == "warn"
    with pytest.raises(InputError, match="count twice"):
        calib.update(updated, new)


def test_new_data_from_the_same_law_are_seldom_said_to_disagree():
    quick = {"draws": 200, "tune": 200, "chains": 2}
    updates = (
        calib.update(calib.fit("walker", rates(seed, 40), **quick), rates(seed + 1, 30)) for seed in range(1, 25, 2)
    )
    # The check's false alarms are at most 3.5%, so more than 3 in 12 has a chance below 0.001.
    assert sum(levels(updated.findings)["agreement"] != "pass" for updated in updates) <= 3


def test_changed_code_or_structure_gets_another_compiled_density(monkeypatch):
    calib.fit("walker", rates(), draws=20, tune=20)
    asked = []
    monkeypatch.setattr(density, "_load", lambda name, *rest: asked.append(name) or 1 / 0)
    calib.fit("walker", rates(5, 33), priors={"n": "Normal(mean=4, sd=1)"}, draws=20, tune=20)
    assert not asked
    with pytest.raises(ZeroDivisionError):
        calib.fit("walker", rates(), priors={"n": "Weibull(shape=3, scale=3)"})
    monkeypatch.setattr(density, "source_digest", lambda files: "edited")
    with pytest.raises(ZeroDivisionError):
        calib.fit("walker", rates())
    assert len(set(asked)) == 2


@pytest.mark.slow
def test_a_script_without_a_main_guard_works_under_spawn_with_no_folder_to_cache_in(tmp_path):
    saved(pd.DataFrame({"predicted": [1, 2, 3, 4, 5, 6], "observed": [1.1, 2.3, 2.9, 4.5, 5.2, 6.9]}), "pairs.csv")
    Path("script.py").write_text(
        "import multiprocessing, calib\nmultiprocessing.set_start_method('spawn')\n"
        "print(calib.fit('bias', 'pairs.csv').status)\n"
    )
    # Nothing can be made under a file, even by root.
    environment = os.environ | dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "CALIB_CACHE"), str(tmp_path / "pairs.csv" / "home")
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, env=environment)
    assert done.stdout == "ok\n", done.stderr


def test_saving_never_replaces_a_table(sheet_fit):
    with pytest.raises(InputError, match="not replaced"):
        sheet_fit.save(saved(rates(), "rates.csv"))

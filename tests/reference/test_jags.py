"""The BUGS twins, run by JAGS, against the PyMC models. The draws come back through the CODA import."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import DATA, DK, RATE, ROOT, assert_same_posterior, cli, levels, rates, results, run_jags, saved

import calib
from calib import InputError

BUGS = ROOT / "models" / "bugs"
UNITS = {"C": "m/cycle", "K": "MPa*sqrt(m)"}


def walker_by_jags(data, likelihood="lognormal", draws=20_000):
    values = {"N": len(data), "dK": data[DK], "R": data["R"], "dadN": data[RATE]}
    starts = {"level": -15.0, "n": 3.0, "lambda": 0.5} | ({"s": 0.5} if likelihood == "lognormal" else {"lns": -14.0})
    return run_jags(BUGS / f"walker_{likelihood}.bug", values, ["C", "n", "lambda", "s"], starts, draws)


@pytest.mark.slow_for("normal")
@pytest.mark.parametrize("likelihood", ["lognormal", "normal"])
def test_walker(likelihood):
    data, units = rates(), UNITS | ({"s": "m/cycle"} if likelihood == "normal" else {})
    theirs = calib.import_coda(
        "walker", *walker_by_jags(data, likelihood), data, likelihood=likelihood, node_units=units
    )
    assert theirs.status == "ok"
    assert_same_posterior(calib.fit("walker", data, likelihood=likelihood).nodes, theirs.nodes)


@pytest.mark.slow
def test_sizing():
    path = DATA / "synthetic_sizing_pairs.csv"
    first, second = pd.read_csv(path).to_numpy().T
    values = {"N": len(first), "reading1": first, "reading2": second, "difference": abs(first - second)}
    files = run_jags(BUGS / "sizing.bug", values, ["m", "b", "s"], {"m": 0.0, "b": 1.0, "s": 1.0}, 30_000)
    assert_same_posterior(
        calib.fit("sizing", path).nodes,
        calib.import_coda("sizing", *files, path, node_units={"b": "px", "s": "px"}).nodes,
    )


def test_bias():
    path = DATA / "synthetic_bias_pairs.csv"
    predicted, observed = pd.read_csv(path).to_numpy().T
    values = {"N": len(observed), "predicted": predicted, "observed": observed, "b.e": 0.05, "s.e": 0.16}
    files = run_jags(BUGS / "bias.bug", values, ["b.m", "s.m"], {"b.m": 0.0, "s.m": 1.0}, 10_000)
    assert_same_posterior(
        calib.fit("bias", path, b_e=0.05, s_e=0.16).nodes,
        calib.import_coda("bias", *files, path, b_e=0.05, s_e=0.16).nodes,
    )


@pytest.mark.slow_for("True")
@pytest.mark.parametrize("with_data", [True, False])
def test_an_old_posterior_is_validated_audited_and_propagated(with_data):
    index, chains = walker_by_jags(rates(), draws=3000)
    units = ("--node-unit", "C=m/cycle", "--node-unit", "K=MPa√m")
    assert "carry no units" in cli("import", "walker", index, *chains).err
    assert (
        cli(
            "import",
            "walker",
            index,
            *chains,
            *units,
            "--out",
            "old",
            *("--data", saved(rates(), "rates.csv")) * with_data,
        ).code
        == 0
    )
    audit = cli("audit", "old", "--json", "--rerun")
    assert (audit.code, levels(audit.json["findings"])["misfit"]) == (0, "pass" if with_data else "warn")
    bias = results("validate", "old", saved(rates(1, 200, C=7.2e-11), "new.csv"), "--out", "judged")["validations"][
        "walker"
    ]["parameters"]["b_m"]
    assert bias["mean"] == pytest.approx(np.log(1.2), abs=4 * 0.15 * np.sqrt(1 / 60 + 1 / 200))
    inputs = {"a0": "1 mm", "a_final": "10 mm", "stress_max": "100 MPa", "R": 0.1}
    ours = calib.validate(calib.fit("walker", rates()), "new.csv")
    old, new = (
        calib.propagate("crack-growth", geometry="infinite-plate", uses=[used], inputs=inputs, at=[7e4], method="form")
        for used in (calib.load("judged").validations["walker"], ours)
    )
    assert old.curve[0]["beta"] == pytest.approx(new.curve[0]["beta"], abs=0.05)


def test_nodes_in_other_names_and_units_and_the_way_back():
    fit = calib.fit("walker", rates())
    results("fit", "walker", saved(rates(), "rates.csv"))
    cli("export", "reports/walker", "--to", "coda", "--out", "coda")
    index, chains = Path("coda/walker-CODAindex.txt"), sorted(Path("coda").glob("*chain*"))
    assert (
        calib.import_coda("walker", index, chains, node_units=UNITS)
        .posterior()
        .equals(calib.load("reports/walker").fits["walker"].posterior())
    )
    us = calib.import_coda(
        "walker",
        index,
        chains,
        nodes={"C": "C / 0.0254 * 1.0988435 ** n"},
        node_units={"C": "in/cycle", "K": "ksi√in"},
    )
    assert_same_posterior(us.nodes, fit.nodes)
    chains[0].write_text(chains[0].read_text()[:-200])
    with pytest.raises(InputError, match="CODAchain1"):
        calib.import_coda("walker", index, chains, node_units=UNITS)

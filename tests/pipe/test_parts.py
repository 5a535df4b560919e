"""A table of parts, against closed forms and against each part run alone. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from failure_cases import CASES
from scipy import stats
from support import levels, modified_b31g, pit_depths

import calib

LOADS = np.linspace(150, 260, 40)
BARS = {"g": "strength - load", "parts": pd.DataFrame({"id": [f"B{i}" for i in range(40)], "load [MPa]": LOADS})}


def by_line(risk):
    return pd.DataFrame(risk.results["parts"]).sort_values("line")


def assert_precise(parts, exact):
    """Every risk above 1e-6 is within 10%, as its error says, and within four of those errors."""
    shown = parts[exact > 1e-6]
    assert np.all(np.abs(shown["pf"] - exact[exact > 1e-6]) <= 4 * shown["pf_error"])
    assert np.all(shown["pf_error"] <= 0.1 * shown["pf"])


def test_independent_parts_are_ranked_and_joined():
    risk = calib.propagate("expression", inputs={"strength": "Normal(mean=300, sd=20) MPa"}, **BARS)
    exact = stats.norm.cdf(LOADS, 300, 20)
    assert_precise(by_line(risk), exact)
    assert [part["part"] for part in risk.results["parts"][:3]] == ["B39", "B38", "B37"]
    assert abs(risk.pf - (1 - np.prod(1 - exact))) < 4 * risk.curve[0]["pf_error"]


def test_parts_that_share_a_posterior_fail_together():
    fit = calib.fit("distribution", {"value [MPa]": [281, 312, 296, 330, 305, 288]}, family="normal")
    risk = calib.propagate("expression", inputs={"strength": fit}, **BARS)
    each = stats.norm.cdf(LOADS, fit.draws["mean"].reshape(-1, 1), fit.draws["sd"].reshape(-1, 1))
    line, (point,) = 1 - np.prod(1 - each, axis=1), risk.curve
    assert line.mean() < 0.6 * (1 - np.prod(1 - each.mean(axis=0)))
    assert abs(point["pf"] - line.mean()) < 4 * np.hypot(point["pf_error"], line.std() / 40)
    assert point["pf_error"] < 0.1 * point["pf"]
    assert stats.percentileofscore(line, point["pf_high"]) == pytest.approx(95, abs=3)


def test_parts_that_fail_in_unlike_ways():
    """Each is at risk from another input, so no one sample suits them all."""
    weights = np.eye(10)[np.arange(30) % 10] * np.linspace(0.2, 0.3, 30)[:, None]
    inputs = {f"x{i}": "Normal(mean=0, sd=1)" for i in range(10)}
    g, table = "1 - " + " - ".join(f"w{i} * x{i}" for i in range(10)), pd.DataFrame(weights).add_prefix("w")
    risk = calib.propagate("expression", g=g, inputs=inputs, parts=table)
    assert_precise(by_line(risk), stats.norm.sf(1 / weights.sum(axis=1)))


def test_the_time_at_which_each_part_and_the_line_reach_a_target():
    sizes, inputs = np.linspace(1, 3, 25), {"pace": "LogNormal(median=1e-4, sd_log=0.4)"}
    keys = {"at": [2e3, 5e3], "target_pf": [1e-4, 0.01], "parts": {"data": pd.DataFrame({"size": sizes})}}
    risk = calib.propagate("expression", life="size / pace", inputs=inputs, **keys)
    exact = sizes[:, None] * 1e4 * np.exp(0.4 * stats.norm.ppf([1e-4, 0.01]))
    np.testing.assert_allclose(by_line(risk)["lives"].tolist(), exact, rtol=0.02)
    for target in risk.results["targets"]:
        line = 1 - np.prod(stats.norm.sf(np.log(target["life"] / sizes / 1e4) / 0.4))
        assert line == pytest.approx(target["pf"], rel=0.1)


INLINE = pd.DataFrame(
    {
        "distance [ft]": [120, 900, 4000],
        "depth [%]": [20, 55, 40],
        "length [in]": [12, 1, 6],
        "smys [psi]": [65_000, 65_000, 60_000],
        "coating": ["tape", "bare", "tape"],
    }
)
PIPE = {"diameter": "24 in", "thickness": "0.344 in", "pressure": "1025 psi", "s_m": 0.15, "yield_strength": "smys"}
KEYS = {"formula": "modified-b31g", "at": [10, 25], "at_unit": "year"}


@pytest.mark.slow_for("new pits")
@pytest.mark.parametrize("case", ["as listed", "with an error", "new pits"])
def test_each_row_is_as_that_part_alone(case):
    inputs, keys, reading = PIPE | {"rate": "LogNormal(mean=0.1, cov=0.5) mm/year"}, KEYS, {}
    if case == "with an error":
        inputs |= {"depth": "reported + error", "error": "Normal(mean=0, sd=7.8) %"}
        reading = {"columns": {"reported": "depth [%]"}}
    if case == "new pits":
        inputs, reading = PIPE | {"pH": 5.5, "age": "10 year"}, {"columns": {"depth": ""}}
        keys = keys | {"uses": [calib.fit("depth-growth", pit_depths(0, 60), covariates=["pH", "coating"])]}
    risk = calib.propagate("corroded-pipe", inputs=inputs, parts={"data": INLINE} | reading, **keys)
    assert risk.plot("Risk along the line").axes[0].get_xlabel() == "Distance [km]"
    for part, (_, depth, length, smys, coating) in zip(by_line(risk).itertuples(), INLINE.to_numpy(), strict=True):
        own = {"as listed": {"depth": f"{depth} %"}, "with an error": {"reported": f"{depth} %"}}
        own = own.get(case, {"coating": coating}) | {"length": f"{length} in", "smys": f"{smys} psi"}
        alone = calib.propagate("corroded-pipe", inputs=inputs | own, precision=0.02, sensitivity=False, **keys)
        for pf, error, point in zip(part.pf_at, part.pf_error_at, alone.curve, strict=True):
            assert abs(pf - point["pf"]) < 4 * np.hypot(error, point["pf_error"])


@pytest.mark.slow_for("surface-crack")
@pytest.mark.parametrize("name", ["centre-crack", "surface-crack", "stress corrosion", "counted", "round peaks"])
def test_any_failure_model_takes_a_table(name):
    (case,) = (case for case in CASES if case.name == name)
    load = next(name for name in ("stress_max", "stress", "stress_scale") if name in case.values)
    varied = next(name for name in ("C", "s", "limit") if name in case.values)
    (size, unit), (median, its_unit) = case.values[load], case.values[varied]
    inputs = {name: x for name, x in case.inputs.items() if name != load}
    inputs[varied] = f"LogNormal(median={median}, sd_log=0.2) {its_unit}"
    keys = {"method": "auto", "sensitivity": None}
    life = case.risk(inputs | {load: f"{size} {unit}"}, samples=2000, **keys).life
    keys |= {"at": [life["q5"]]} if life else {}
    table = pd.DataFrame({f"{load} [{unit or '-'}]": [size, 1.1 * size]})
    for part in by_line(case.risk(inputs, parts=table, samples=8192, **keys)).itertuples():
        (point,) = case.risk(inputs | {load: f"{table.iloc[part.line - 1, 0]} {unit}"}, precision=0.02, **keys).curve
        assert abs(part.pf - point["pf"]) < 4 * np.hypot(part.pf_error, point["pf_error"])


def test_a_part_that_cannot_fail_gets_a_bound():
    risk = calib.propagate("expression", inputs={"strength": "Uniform(lower=259, upper=300) MPa"}, **BARS)
    assert by_line(risk)["is_upper_bound"].tolist() == [True] * 39 + [False]
    assert risk.results["parts"][0]["pf"] == pytest.approx(1 / 41, rel=0.1)


@pytest.mark.parametrize(
    ("column", "value", "keys", "message"),
    [
        ("depth [%]", 104, {}, "row 2: the defect is as deep as the wall"),
        ("depth [%]", -3, {}, "row 2, column 'depth"),
        ("length [in]", np.nan, {}, "row 2, column 'length"),
        ("smys [psi]", 0, {}, "row 2: yield_strength is out of its range"),
        ("pressure [psi]", 900, {"where": "line == 2"}, "also under `inputs`"),
    ],
)
def test_a_bad_row_is_named(column, value, keys, message):
    table, inputs = INLINE.copy(), PIPE | {"rate": "0.1 mm/year"}
    table.loc[1, column] = value
    with pytest.raises(calib.InputError, match=message):
        calib.propagate("corroded-pipe", inputs=inputs, parts={"data": table} | keys, **KEYS)


def test_a_line_that_has_some_risk_from_the_start():
    shares, inputs = np.linspace(0.3, 0.48, 10), {"rate": "0.02 mm/year", "yield_strength": "450 MPa", "s_m": 0.15}
    inputs |= {"diameter": "508 mm", "thickness": "9.5 mm", "length": "200 mm", "pressure": "9.5 MPa", "b_m": 0.2}

    def line(years):
        pressures = modified_b31g(508, 9.5, 9.5 * shares + 0.02 * years, 200, 450)
        return 1 - np.prod(stats.norm.sf(np.log(9.5 / pressures), 0.2, 0.15))

    table = {"data": {"depth [%]": 100 * shares, "leak_dept [%]": 80 + 0 * shares}}
    risk = calib.propagate("corroded-pipe", inputs=inputs, parts=table, target_pf=[line(5), line(20)], **KEYS)
    for target, years in zip(risk.results["targets"], (5, 20), strict=True):
        assert abs(target["life"] - years) < 2 * target["life_error"] < years
    assert "implausible" not in levels(risk.findings) and levels(risk.findings)["unread"] == "warn"


def test_a_rare_burst_among_leaks_is_found_or_bounded():
    lengths, inputs = np.linspace(30, 85, 12), {"depth": "60 %", "yield_strength": "450 MPa", "s_m": 0.1, "b_m": 0.2}
    inputs |= {"diameter": "508 mm", "thickness": "9.5 mm", "pressure": "9.5 MPa"}
    inputs |= {"rate": "LogNormal(median=0.15, sd_log=0.4) mm/year"}
    risk = calib.propagate("corroded-pipe", inputs=inputs, parts={"data": {"length [mm]": lengths}}, **KEYS)
    depths = np.minimum(5.7 + 25 * stats.lognorm.ppf(np.linspace(0, 1, 20_001)[1:-1], 0.4, scale=0.15), 9.5)
    for length, ways in zip(lengths, by_line(risk)["endings"], strict=True):
        exact = stats.norm.cdf(np.log(9.5 / modified_b31g(508, 9.5, depths, length, 450)), 0.2, 0.1).mean()
        burst = ways["burst"]
        assert exact < burst["pf"] if burst["is_upper_bound"] else abs(burst["pf"] - exact) < 4 * burst["pf_error"]
        assert exact < 1e-5 or not burst["is_upper_bound"]


@pytest.mark.parametrize(("active", "targets"), [(0.0054, [0.05, 0.12, 0.15]), (1.0, [1e-13, 1e-3])])
def test_the_lines_target_life_where_its_curve_levels_off_and_far_in_its_tail(active, targets):
    """Each part is dormant, or else has a lognormal life."""
    medians = np.linspace(10, 14, 40)
    inputs = {"u": "Normal(mean=0, sd=1)", "scatter": "LogNormal(median=1, sd_log=0.3)"}
    life = f"where(u > {max(stats.norm.isf(active), -99)}, typical * scatter, exp(700))"
    keys = {"parts": pd.DataFrame({"typical": medians}), "at": [15], "target_pf": targets}
    for target in calib.propagate("expression", life=life, inputs=inputs, **keys).results["targets"]:
        each = active * stats.lognorm.cdf(target["life"], 0.3, scale=medians)
        assert -np.expm1(np.log1p(-each).sum()) == pytest.approx(target["pf"], rel=0.2, abs=0)  # twice the precision

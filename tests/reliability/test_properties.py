"""What must hold for every failure model and geometry. A new one inherits these through `failure_cases.py`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from failure_cases import CASES, TYPICAL
from support import DATA, levels

import calib
from calib import InputError
from calib.core.records import plain
from calib.physics.surface_cracks import front
from calib.reliability.band import Band
from calib.reliability.failures import FAILURES
from calib.reliability.methods.task import Task

HARMFUL = ("a0", "c0", "a0_2", "c0_2", "loc", "scale", "density", "C", "B", "I0", "speed", "frequency", "beta", "k_t")
HARMFUL += ("stress", "stress_max", "bending_max", "load_max", "pressure_max", "stress_scale")
HARMFUL += ("depth", "length", "rate", "pressure")
OTHER_UNITS = {
    "m": ("in", 1 / 0.0254),
    "MPa": ("ksi", 1 / 6.894757293168361),
    "MN": ("lbf", 1e6 / 4.4482216152605),
    "MPa*sqrt(m)": ("N/mm^1.5", 1000**0.5),
    "m/s": ("mm/h", 3.6e6),
    "m/cycle": ("mm/cycle", 1e3),
    "Hz": ("cycle/min", 60),
    "A": ("uA", 1e6),
    "J/mol": ("kJ/mol", 1e-3),
    "m^2": ("mm^2", 1e6),
    "1/m^2": ("1/mm^2", 1e-6),
}
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)


def with_some(*names):
    cases = [case for case in CASES if set(names) & {item.name for item in case.problem().failure.inputs}]
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


def answer(risk):
    return risk.life["median"] if risk.life else risk.pf


def test_every_failure_model_has_a_case():
    assert {case.model for case in CASES} == set(filter(FAILURES.is_built_in, FAILURES))


@pytest.mark.slow_for("hole-corner-crack")
@every_case
def test_a_larger_flaw_a_higher_stress_or_a_faster_law_never_lengthens_life(case):
    """The true exceptions are in the manual, and in the next test."""
    if "spacing" in case.values:
        case = case.having(a0_2=0.0015, c0_2=0.002)
    rng, names = np.random.default_rng(0), [name for name in case.values if name in HARMFUL]
    parts = {name: case.values[name][0] * np.exp(rng.uniform(-0.6, 0.3, 300)) for name in names}
    before = case.safety(parts)
    assert np.isfinite(before).mean() > 0.9
    for name in names:
        after = case.safety(parts | {name: parts[name] * rng.uniform(1, 1.5, 300)})
        assert np.all(after <= before + 1e-4 * np.abs(before)), name


def test_the_true_exceptions():
    named = {case.name: case for case in CASES}
    # Under bending, a deep crack that is longer has less K at the surface.
    lengths = np.array([0.008, 0.012])
    toughness = np.mean([front(0.004, c, 0.01, 0.1, 0, 100)[2] for c in lengths])
    bent = named["surface-crack"].having(a0=0.004, stress_max=0, bending_max=100, K_Ic=toughness)
    critical = bent.safety({"c0": lengths})
    assert critical[0] == 0 < critical[1]
    # More bending of the sign that closes a crack is a higher stress, and a lower K.
    assert np.diff(named["edge-crack"].safety({"bending_max": np.array([-20.0, -60])})) > 0


@every_case
def test_other_units_give_the_same_life(case):
    def converted(x, unit):
        other, factor = OTHER_UNITS.get(unit, (unit, 1))
        return f"{x * 1.8 - 459.67!r} degF" if unit == "K" else f"{x * factor!r} {other}"

    values, keys = dict(case.values), {}
    for coefficient, power in (("C", "n" if "n" in values else "m"), ("B", "n")):
        if coefficient in values:  # for K in ksi√in, and for the creep law's stress in ksi
            factor = 1.0988434941 ** values[power][0] * 6.894757293 ** (values["m"][0] if coefficient == "B" else 0)
            values[coefficient], keys = (values[coefficient][0] * factor, values[coefficient][1]), {"K_unit": "ksi√in"}
    other = case.risk({name: converted(*value) for name, value in values.items()}, **keys)
    assert answer(other) == pytest.approx(answer(case.risk()), rel=1e-6)


@with_some("R")
@pytest.mark.parametrize("R", [-1.0, -0.4, -3.0])
def test_the_same_cycle_from_its_other_extreme_has_the_same_life(case, R):
    loads = {name: x for name, (x, _) in case.values.items() if name.endswith("_max") or name == "stress"}
    case = case.having(R=R, yield_strength=250)
    one, other = case.risk(), case.having(R=1 / R, **{name: R * x for name, x in loads.items()}).risk()
    assert answer(other) == pytest.approx(answer(one), rel=1e-6)
    assert levels(other.findings) == levels(one.findings)


@pytest.mark.parametrize("case", [case for case in CASES if "elements" in case.keys], ids=lambda case: case.name)
def test_elements_of_the_other_sign_carry_the_same_risk(case):
    elements = case.keys["elements"]
    assert case.risk(elements=elements * [1, -1, -1, -1]).pf == pytest.approx(case.risk().pf)


def outcome(case, **keys):
    """All that a user would see of it, apart from the echo of what was given."""
    try:
        risk = case.risk(**keys)
    except InputError:
        return None
    results = {key: value for key, value in risk.results.items() if key not in ("inputs", "options")}
    return plain([results, risk.findings, risk.exhibits])


# Each is a value that should matter in any case that takes it.
INPUTS = {name: 1.3 * x for name, (x, _) in TYPICAL.items()} | {
    "K_Ic": 9,
    "a_final": 0.0026,
    "yield_strength": 500,
    "a0_2": 0.003,
    "c0_2": 0.004,
    "hold_time": 60,
    "dK_transition": 12,
    "nucleation_time": 1e6,
    "Phi": 2,
    "reference_temperature": 280,
}
OPTIONS = {
    "interaction": "none",
    "unequal": "larger",
    "coalescence": "chang",
    "law": "nasgro",
    "rate_unit": "mm/h",
    "transition": "polarisation",
    "stress_kind": "range",
    "strength": "specified",
    "aspect": 0.3,
    "poisson_ratio": 0.2,
    "form": "paper",
    "index_size": "99 um",
    "assessment": "fad",
    "breakthrough": "continues",
    "retardation": "wheeler",
    "K_unit": "ksi√in",
}
# These choose or read the problem itself, and have tests of their own.
PROBLEM = ("geometry", "g", "life", "blocks", "elements", "defect", "columns", "units", "where", "sheet", "decimal")


@every_case
def test_each_key_and_input_acts_or_is_refused(case):
    kind, usual = FAILURES[case.model], outcome(case)
    assert usual
    for name, unit in ({name: item.unit for name, item in case.declared.items()} | {"stray": ""}).items():
        if name not in case.values:
            value = INPUTS.get(name, 1.3 * (getattr(case.declared.get(name), "default", 0) or 1))
            assert outcome(replace(case, values=case.values | {name: (value, unit)})) != usual, name
    for name, (value, _) in case.values.items():
        assert outcome(case.having(**{name: 0.2 * value if name == "K_Ic" else 1.3 * value})) != usual, name
    options = {one.name: OPTIONS.get(one.name) or next(iter(one.choices), 50) for one in kind.options}
    for name, value in (options | {"K_unit": OPTIONS["K_unit"]}).items():
        if name not in PROBLEM and name not in case.keys:
            assert outcome(case, **{name: value}) != usual, name


@with_some("yield_strength")
def test_a_part_past_yield_at_the_start_is_flagged(case):
    risk = case.having(yield_strength=20).risk()
    assert risk.life["failed_at_start"] == 1 if "depth" in case.values else levels(risk.findings)["yield"] == "warn"


@with_some("K_Ic")
def test_a_part_past_its_toughness_at_the_start_has_failed(case):
    assert case.having(K_Ic=1).risk().life["failed_at_start"] == 1


@pytest.mark.parametrize("case", [case for case in CASES if "limit" in case.values], ids=lambda case: case.name)
def test_a_part_past_the_smooth_limit_has_failed(case):
    assert case.having(limit=890).risk().pf == 1  # the greatest principal range is 900


def synthetic(model, **options):
    files = {"pit-growth": "pit_depths", "scc-growth": "scc_velocities", "creep-growth": "creep_rates"}
    if model == "el-haddad":
        sizes = np.repeat([0, 50, 200], 4)
        limits = 1300 * np.sqrt(60 / (60 + sizes)) * np.exp(np.random.default_rng(0).normal(0, 0.05, 12))
        return calib.fit(model, pd.DataFrame({"size [um]": sizes, "stress_range [MPa]": limits}))
    return calib.fit(model, DATA / ("a356_lives.csv" if model == "sn" else f"synthetic_{files[model]}.csv"), **options)


@pytest.fixture(scope="module")
def fits(sheet_fit):
    others = [synthetic(model) for model in ("pit-growth", "scc-growth", "sn", "el-haddad")]
    others.append(calib.fit("burst", DATA / "synthetic_burst_tests.csv", formula="modified-b31g"))
    return [sheet_fit, *others, synthetic("creep-growth", where="given(hold_time) and hold_time == 600")]


@pytest.mark.slow_for("table", "twin-surface-cracks", "hole-corner-crack", "pipe-axial-crack", "corrosion fatigue")
@every_case
def test_each_source_of_scatter_is_drawn_or_named_as_left_out(case, fits, monkeypatch):
    # The band takes most of the time, and has no part in this.
    monkeypatch.setattr(Band, "limits", lambda band: np.zeros((2, len(band.task.at))))
    monkeypatch.setattr(Task, "sized", lambda task, usual: usual // 16)
    others = {"burst": fits[-2].definition} if "depth" in case.values else {"any": fits[0].definition}
    for role, model in (case.problem().failure.models or others).items():
        for fit in (fit for fit in fits if fit.model == model.name):
            own = {*fit.draws, *(parameter.name for parameter in model.parameters)}
            inputs = {name: value for name, value in case.inputs.items() if name not in own}
            keys = {"uses": {role: fit}, "method": "monte-carlo", "samples": 1000, "at": None}
            keys |= {"mean_stress": None, "stress_kind": "amplitude"} if "mean_stress" in case.keys else {}
            risk = case.risk(inputs, **keys)
            named = {row["parameter"] for row in risk.results["scatter_left_out"] if row["reason"]}
            for name in (parameter.name for parameter in fit.definition.sampled if parameter.is_scatter):
                wider = replace(fit, draws=fit.draws | {name: 1.5 * fit.draws[name]})
                moved = answer_spread(case.risk(inputs, **keys | {"uses": {role: wider}})) != answer_spread(risk)
                assert moved != (name in named), (role, name)


def answer_spread(risk):
    return risk.life["sd_log"] if risk.life else risk.pf

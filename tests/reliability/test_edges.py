"""Ordinary cases at the edges of the physics, in which a life could come out far too long with no finding."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from support import levels

import calib
from calib import InputError
from calib.physics.surface_cracks import newman_raju

PARIS = {"C": 1e-11, "n": 3}
DEFECTS = {"limit": "1300 MPa", "size0": "60 um", "threshold": "11.5 um", "scale": "5 um", "density": "1e-6 1/mm^2"}
SN = {"intercept": np.log(5e4) + 5 * np.log(300), "slope": -5, "s": 0.3}
SURFACE = {"a0": "1 mm", "c0": "2 mm", "thickness": "10 mm", "width": "100 mm"} | PARIS
CREEP = {"stress": "100 MPa", "temperature": "900 K", "a0": "2 mm", "a_final": "5 mm"}
CREEP |= {"B": "1e-10 mm/h", "m": 0, "n": 3, "df1": "0 J/mol", "df2": "0 J/mol"}
HOURS = {"geometry": "infinite-plate", "at_unit": "h"}


def life(model, inputs, **keys):
    return calib.propagate(model, inputs=inputs, **keys).life["median"]


def finding(risk, code):
    return next(one for one in risk.findings if one.code == code)


@pytest.mark.slow
def test_scatter_between_the_pits_of_one_coupon_lasts():
    rng, coupon = np.random.default_rng(0), np.repeat(np.arange(10), 12)
    days = np.geomspace(20, 700, 10)[coupon]
    depths = 0.07 * days ** (1 / 3) * np.exp(rng.normal(0, 0.03, 10)[coupon] + rng.normal(0, 0.3, 120))
    fit = calib.fit("pit-growth", pd.DataFrame({"specimen": coupon, "time [day]": days, "depth [mm]": depths}))
    inputs = {"a0": "0 mm", "a_final": "0.6 mm", "stress": "0.001 MPa", "temperature": "293 K", "k_t": 1, "beta": 1}
    inputs |= {"K_Ic": "35 MPa√m", "K_Iscc": "20 MPa√m", "C": 1e-10, "m": 1}
    keys = {"uses": [fit], "inputs": inputs, "at": [96], "at_unit": "day", "method": "monte-carlo", "samples": 2e5}
    draws = fit.posterior()
    median = (3 * 0.027 * draws["I0"] / (2 * np.pi * 3 * 96485.33 * 2700) * 96 * 86400) ** (1 / 3)
    expected = stats.norm.sf(np.log(6e-4 / median) / np.hypot(draws["s"], draws["s_specimen"])).mean()
    risk = calib.propagate("pit-to-crack", **keys)
    assert abs(risk.pf - expected) < 4 * risk.curve[0]["pf_error"]
    assert (risk.results["scatter"]["pit"], risk.results["scatter_left_out"]) == ("total", [])
    coupons_alone = calib.propagate("pit-to-crack", scatter={"pit": "specimen"}, **keys)
    assert levels(coupons_alone.findings)["scatter"] == "warn"


@pytest.mark.slow
def test_scatter_of_rates_averages_out_only_along_one_crack(sheet_fit):
    keys = {"geometry": "infinite-plate", "method": "form", "at": [1e5], "sensitivity": False}
    keys["inputs"] = {"a0": "1 mm", "a_final": "9 mm", "stress_max": "100 MPa", "R": 0.1}
    (omitted,) = calib.propagate("crack-growth", uses=[sheet_fit], **keys).results["scatter_left_out"]
    assert (omitted["parameter"], omitted["reason"]) == ("s", "it averages out along one crack")
    rng, heat, dK = np.random.default_rng(0), np.repeat(np.arange(8), 12), np.tile([5.0, 10, 20], 32)
    rates = 1e-11 * dK**3 * np.exp(rng.normal(0, 0.03, 8)[heat] + rng.normal(0, 0.3, 96))
    fit = calib.fit("paris", pd.DataFrame({"specimen": heat, "dK [MPa√m]": dK, "dadN [m/cycle]": rates}))
    assert calib.propagate("crack-growth", uses=[fit], **keys).life["sd_log"] > fit.posterior()["s"].median()


def weakest_link(sxx, syy, sxy, **keys):
    elements = pd.DataFrame({"area [mm^2]": [1.0], "sxx [MPa]": sxx, "syy [MPa]": syy, "sxy [MPa]": sxy})
    return calib.propagate("weakest-link", elements=elements, inputs=DEFECTS, **keys)


@pytest.mark.parametrize(
    ("stresses", "defect"), [((2000, 300, 300), "planar"), ((2000, 0, 0), "planar"), ((1400, 1400, 0), "round")]
)
def test_the_smooth_limit_is_judged_on_the_principal_range(stresses, defect):
    risk = weakest_link(*stresses, defect=defect)
    assert (risk.pf, levels(risk.findings)["smooth-limit"]) == (1, "warn")


def test_components_without_signs_are_questioned():
    sizes, signed = weakest_link(800, 800, 0), weakest_link(800, -800, 0)
    assert signed.pf > 1e6 * sizes.pf
    assert (levels(sizes.findings)["signs"], levels(signed.findings)["signs"]) == ("warn", "pass")


def test_blocks_do_their_damage_in_order():
    blocks = pd.DataFrame({"stress [MPa]": [300, 100], "cycles": [1e5, 1e7]})
    risk = calib.propagate("fatigue-life", blocks=blocks, inputs=SN, at=[3e4], target_pf=1e-4)
    assert risk.life["median"] == pytest.approx(5e4, rel=1e-3)
    assert abs(risk.pf - stats.norm.cdf(np.log(0.6) / 0.3)) < 4 * risk.curve[0]["pf_error"]
    assert risk.results["targets"][0]["life"] == pytest.approx(5e4 * np.exp(0.3 * stats.norm.ppf(1e-4)), rel=0.01)
    assert levels(risk.findings)["sequence"] == "warn"
    mild_first = 1e7 + 5e4 * (1 - 1e7 / (5e4 * 3**5))
    assert life("fatigue-life", SN | {"s": 1e-9}, blocks=blocks[::-1]) == pytest.approx(mild_first)


def test_blocks_over_many_passes_against_a_count_of_every_cycle():
    blocks = pd.DataFrame({"stress [MPa]": [200, 420, 150, 350], "cycles": [3000, 40, 0, 500]})
    each = np.repeat((blocks["stress [MPa]"] / 300) ** 5 / 5e4, blocks["cycles"])
    counted = np.argmax(np.cumsum(np.tile(each, 100)) >= 0.7) + 1
    assert life("fatigue-life", SN | {"s": 1e-9, "damage": 0.7}, blocks=blocks) == pytest.approx(counted, abs=1)
    form = calib.propagate("fatigue-life", blocks=blocks, inputs=SN, at=[30 * 3540], method="form")
    assert form.curve[0]["beta"] == pytest.approx(-np.log(30 * each.sum()) / 0.3, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "level"),
    [
        ({"a0": "30 mm"}, "warn"),
        ({"a0": "2 mm"}, "warn"),
        ({"a0": "2 mm", "a_final": "8 mm"}, "pass"),
        ({"a0": "2 mm", "a_final": "8 mm", "R": -1.5}, "warn"),
    ],
)
def test_yield_is_judged_on_the_net_section_along_the_life(change, level):
    inputs = {"width": "100 mm", "stress_max": "200 MPa", "R": 0.1, "yield_strength": "300 MPa", "K_Ic": "150 MPa√m"}
    risk = calib.propagate("crack-growth", geometry="centre-crack", inputs=inputs | PARIS | change)
    assert levels(risk.findings)["yield"] == level
    assert f"from {200 * max(1, -(inputs | change)['R']) / 3 / (1 - int(change['a0'][:-3]) / 50):.0f}%" in (
        finding(risk, "yield").message
    )


@pytest.mark.parametrize(("strength", "is_flagged"), [("300 MPa", True), ("900 MPa", False)])
def test_the_plastic_zone_is_held_to_an_eighth_of_the_ligament(strength, is_flagged):
    inputs = SURFACE | {"stress_max": "200 MPa", "R": 0.1, "a_final": "8 mm", "yield_strength": strength}
    risk = calib.propagate("crack-growth", geometry="surface-crack", inputs=inputs)
    assert ("plastic-zone" in levels(risk.findings)) == is_flagged


def test_reduce_applies_the_ligament_rules_of_e647():
    sizes = np.linspace(12, 40, 15)
    record = pd.DataFrame({"cycles": np.arange(15) * 1e4, "a [mm]": sizes})
    keys = {"geometry": "compact", "width": "50 mm", "thickness": "10 mm", "load_max": "8 kN", "R": 0.1}
    assert set(calib.reduce(record, yield_strength="3 MPa", **keys)["flag"]) == {"yield"}
    rates, middle = calib.reduce(record, yield_strength="300 MPa", **keys), (sizes[1:] + sizes[:-1]) / 2e3
    too_short = 0.05 - middle < 4 / np.pi * (rates["dK [MPa*sqrt(m)]"] / 0.9 / 300) ** 2
    assert (rates["flag"] == "yield").tolist() == too_short.tolist()
    assert 0 < too_short.sum() < 14
    keys = {"geometry": "centre-crack", "width": "100 mm", "stress_max": "110 MPa", "R": -1}
    rates = calib.reduce(record, yield_strength="300 MPa", **keys)
    assert (rates["flag"] == "yield").tolist() == (0.1 - 2 * middle < 1.25 * 110 * 0.1 / 300).tolist()
    assert levels(rates.attrs["findings"]) == {"negative-R": "pass", "yield": "warn"}


@pytest.mark.parametrize("a0", [50e-6, 100e-6])
def test_a_pit_turns_at_the_last_crossing_of_the_two_rates(a0):
    inputs = {"exponent": 0.5, "I0": "1e-8 A", "frequency": "0.01 Hz", "stress": "100 MPa", "R": 0.1, "beta": 0.73}
    inputs |= PARIS | {"K_Ic": "35 MPa√m", "temperature": "293 K", "a0": f"{a0} m"}
    in_a_day = 3 * 0.027 * 1e-8 / (2 * np.pi * 3 * 96485.33 * 2700) * np.exp(1e3 / (3 * 8.314463 * 293)) * 86400

    def days_if_it_turns_on(day):
        a = (a0**3 + in_a_day * day**1.5) ** (1 / 3)
        return day + 2 * (a**-0.5 - 73 * np.pi**0.5 / 35) / (1e-11 * (0.9 * 73 * np.pi**0.5) ** 3 * 864)

    shortest = optimize.minimize_scalar(days_if_it_turns_on, bounds=(10, 1e5)).fun
    assert life("pit-to-crack", inputs, at_unit="day") == pytest.approx(shortest, rel=1e-4)


def test_one_cycle_has_one_life_however_it_is_signed():
    def bent(bending, R):
        inputs = SURFACE | {"stress_max": "0 MPa", "bending_max": f"{bending} MPa", "R": R, "a_final": "5 mm"}
        return life("crack-growth", inputs, geometry="surface-crack")

    assert bent(-200, -1) == bent(200, -1) > 0
    assert bent(-100, -2) == pytest.approx(bent(200, -0.5))
    closed = calib.propagate(
        "crack-growth", geometry="surface-crack", inputs=SURFACE | {"stress_max": "-9 MPa", "R": 0.1}
    )
    assert (closed.life["never_fails"], levels(closed.findings)["closed"]) == (1, "warn")


def test_each_point_of_a_front_grows_in_the_half_cycle_that_opens_it():
    """Tension against a greater bending opens the deepest point at one extreme, and the surface at the other."""

    def slopes(a, y):
        K = np.array(newman_raju(a, y[0], 0.01, 0.1, 100, -150))
        rates = 1e-11 * np.maximum(K, -0.5 * K) ** 3  # K_max alone drives Walker's law below R = 0
        return [rates[1] / rates[0], 1 / rates[0]]

    expected = integrate.solve_ivp(slopes, (4e-3, 6e-3), [6e-3, 0], rtol=1e-9, atol=1e-12).y[1, -1]
    inputs = SURFACE | {"a0": "4 mm", "c0": "6 mm", "a_final": "6 mm", "lambda": 0.5, "R": -0.5}
    inputs |= {"stress_max": "100 MPa", "bending_max": "-150 MPa"}
    assert life("crack-growth", inputs, geometry="surface-crack") == pytest.approx(expected, rel=1e-3)


def test_own_creep_constants_hear_the_unit_of_K_and_refuse_a_hold_time():
    assert life("creep-crack", CREEP, K_unit="MPa*sqrt(mm)", **HOURS) == pytest.approx(933.4, rel=1e-3)
    assert levels(calib.propagate("creep-crack", inputs=CREEP, **HOURS).findings)["units"] == "warn"
    with pytest.raises(InputError, match="hold_time would have no effect"):
        life("creep-crack", CREEP | {"hold_time": "60 s"}, **HOURS)


@pytest.mark.parametrize("R", [-1.0, 0.4])
def test_nasgro_takes_its_constants_as_handbooks_list_them(R):
    from damocles.nasgro import NasgroLaw

    law = NasgroLaw(c=2e-10, n=3, p=0.5, q=1, dk1=3, cth_plus=2, cth_minus=0.1, alpha=1.5, smax_sigma0=0.2, kc=60)
    expected = integrate.quad(lambda a: 1 / law.rate((1 - R) * 90 * np.sqrt(np.pi * a), R), 1e-3, 0.02)[0]
    inputs = {"C": 2e-10, "n": 3, "p": 0.5, "q": 1, "dK_th": "3 MPa√m", "K_c": "60 MPa√m", "C_th": 2}
    inputs |= {"C_th_negative": 0.1, "constraint": 1.5, "flow_ratio": 0.2}
    inputs |= {"a0": "1 mm", "a_final": "20 mm", "stress_max": "90 MPa", "R": R}
    assert life("crack-growth", inputs, geometry="infinite-plate") == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("a_final", "level"), [({"a_final": "50 mm"}, "warn"), ({}, "pass")])
def test_leak_and_fracture_are_counted_apart(a_final, level):
    loaded = SURFACE | {"stress_max": "200 MPa", "R": 0.1} | a_final
    keys = {"geometry": "surface-crack", "method": "form", "sensitivity": False}
    c = calib.propagate("crack-growth", inputs=loaded, **keys).results["final_size"]["c"]
    greatest = max(newman_raju(0.01, c, 0.01, 0.1, 200, 0))
    risk = calib.propagate("crack-growth", inputs=loaded | {"K_Ic": f"Normal(mean={greatest + 3}, sd=3) MPa√m"}, **keys)
    shares = {"fracture": stats.norm.cdf(-1), "breakthrough": stats.norm.cdf(1), "collapse": 0, "final-size": 0}
    assert risk.results["endings"] == pytest.approx(shares, abs=2e-3)
    assert levels(risk.findings)["breakthrough"] == level


@pytest.mark.parametrize(
    ("change", "ending"),
    [({"a_final": "9 mm"}, "final-size"), ({"K_Ic": "30 MPa√m"}, "fracture"), ({"a_final": "70 mm"}, "collapse")],
)
def test_a_through_crack_says_how_it_ended(change, ending):
    inputs = PARIS | {"a0": "1 mm", "width": "100 mm", "stress_max": "100 MPa", "R": 0.1} | change
    risk = calib.propagate("crack-growth", geometry="centre-crack", inputs=inputs)
    assert (risk.results["endings"][ending], "collapse" in levels(risk.findings)) == (1, ending == "collapse")


@pytest.mark.parametrize(("stress", "level"), [(20, "warn"), (180, "pass"), (900, "warn")])
def test_published_creep_constants_know_their_range(stress, level):
    inputs = {"a0": "6 mm", "a_final": "14 mm", "width": "50 mm", "stress": f"{stress} MPa", "temperature": "923 K"}
    risk = calib.propagate("creep-crack", inputs=inputs, constants="304-creep", rate_unit="mm/h", at_unit="h")
    assert levels(risk.findings)["extrapolation"] == level


@pytest.mark.parametrize("exponent", [0.2, 1 / 3, 0.5])
def test_a_deep_flaw_that_barely_corrodes_turns_at_once(exponent):
    inputs = PARIS | {"a0": "6 mm", "I0": "1e-15 A", "frequency": "10 Hz", "stress": "150 MPa", "R": 0.1, "beta": 0.73}
    inputs |= {"K_Ic": "35 MPa√m", "temperature": "293 K", "exponent": exponent}
    K = 0.73 * 150 * np.pi**0.5
    assert life("pit-to-crack", inputs, at_unit="s") == pytest.approx(
        2 * (0.006**-0.5 - K / 35) / (1e-10 * (0.9 * K) ** 3)
    )


def test_a_coefficient_that_is_an_expression_hears_the_unit_of_K_too():
    derived = CREEP | {"B0": "0.5e-10 mm/h", "B": "2 * B0"}
    assert life("creep-crack", derived, K_unit="MPa*sqrt(mm)", **HOURS) == pytest.approx(933.4, rel=1e-3)
    assert levels(calib.propagate("creep-crack", inputs=derived, **HOURS).findings)["units"] == "warn"
    bare = CREEP | {"B": 1e-13}
    assert life("creep-crack", bare, K_unit="MPa*sqrt(m)", **HOURS) == life("creep-crack", bare, **HOURS)


@pytest.mark.parametrize("seed", range(6))
def test_target_lives_on_a_curve_that_rises_in_steps(seed):
    blocks = pd.DataFrame({"stress [MPa]": [100, 300, 150], "cycles": [2e5, 1e4, 3e5]})
    inputs = {"intercept": np.log(5e4) + 4 * np.log(300), "slope": -4, "s": 0.5}
    keys = {"at": [4e5], "target_pf": [1e-3, 2e-4], "method": "monte-carlo", "samples": 1e5, "seed": seed}
    for target in calib.propagate("fatigue-life", blocks=blocks, inputs=inputs, **keys).results["targets"]:
        done = np.clip(target["life"] - np.array([0, 2e5, 2.1e5]), 0, blocks["cycles"])
        pf = stats.norm.cdf(np.log(np.sum(done * (blocks["stress [MPa]"] / 300) ** 4) / 5e4) / 0.5)
        # The search stops within 2.5 standard errors, and the sample itself may be out by four.
        assert abs(np.log(pf / target["pf"])) < 6.5 / np.sqrt(1e5 * target["pf"])


def test_twins_near_the_edges_are_outside_the_solution():
    inputs = SURFACE | {"stress_max": "200 MPa", "R": 0.1, "a_final": "3 mm"}
    risks = [
        calib.propagate("crack-growth", geometry="twin-surface-cracks", inputs=inputs | {"spacing": f"{x} mm"})
        for x in (9, 80)
    ]
    assert ["validity" in levels(risk.findings) for risk in risks] == [False, True]

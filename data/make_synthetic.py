"""Write the simulated files of this folder: python data/make_synthetic.py [FOLDER]. The truths are in README.md."""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import calib
from calib.core.arrays import NUMPY
from calib.physics.burst import modified_b31g
from calib.physics.surface_cracks import front
from calib.physics.twin_cracks import EXACT, beside

GAS = 8.314462618


def walker(dK, R, C=2.88e-10, n=1.785, exponent=0.6473):
    return C * (dK / (1 - R) ** (1 - exponent)) ** n


def twin_path(stress, R, spacing):
    """Depth, half-length and cycles under the true law, at marker bands 0.2 mm apart."""
    a, c, cycles, step = 1.6e-3, 2e-3, 0.0, 1e-6
    centre, twins, bands = c + spacing / 2, True, []
    for count in range(6401):
        if count % 200 == 0:
            bands.append((a, c, cycles))
        plate = 0.01, 0.1, stress, 0.0
        K = front(a, c, *plate)
        deep, surface = (beside(K, front(a, centre + c, *plate)[2], 2 * (centre - c), c, c, EXACT) if twins else K)[:2]
        spent = step / walker(deep * (1 - R), R)
        a, c, cycles = a + step, c + spent * walker(surface * (1 - R), R), cycles + spent
        if twins and c >= centre:
            twins, c = False, 2 * centre
    return np.array(bands).T


def pipeline_steel(rng):
    records, readings, pixel = [], [], 5e-6
    tests = list(product((4e-3, 6e-3), (200.0, 220.0, 240.0), (0.05, 0.1, 0.3, 0.5)))
    for number, (spacing, stress, R) in enumerate(tests, 1):
        a, c, cycles = twin_path(stress, R, spacing)
        factor = np.exp(rng.normal(0, 0.2) + rng.normal(0, 0.45, len(a) - 1))
        first, second = a / pixel + rng.normal(0, 0.9, (2, len(a)))
        record = {"specimen": f"P{number:02}", "stress_max [MPa]": stress, "R": R, "spacing [mm]": 1e3 * spacing}
        record["cycles"] = np.round(np.append(0, np.cumsum(np.diff(cycles) / factor))).astype(int)
        records.append(pd.DataFrame(record | {"a [mm]": 1e3 * pixel * first, "c [mm]": 1e3 * c}))
        readings.append(pd.DataFrame({"reading_1 [px]": first, "reading_2 [px]": second})[::4])
    yield "pipeline_records", pd.concat(records)
    yield "pipeline_readings", pd.concat(readings)


def sheet_rates(rng):
    rows = []
    for number, R in enumerate(np.repeat([0.1, 0.3, 0.5], 5), 1):
        dK = np.geomspace(4, 36 * (1 - R), 14)
        rate = walker(dK, R, 6e-11, 3.2, 0.6) * np.exp(rng.normal(0, 0.12) + rng.normal(0, 0.15, 14))
        rows.append(pd.DataFrame({"specimen": f"S{number:02}", "dK [MPa*sqrt(m)]": dK, "R": R, "dadN [m/cycle]": rate}))
    yield "sheet_rates", pd.concat(rows)


def corrosion(rng):
    days, rows = np.array([5, 15, 40, 100, 250, 700]), []
    for number, T in enumerate(np.repeat([283.0, 293.0, 313.0], 8), 1):
        current = 6.5e-6 * np.exp(-50e3 / GAS * (1 / T - 1 / 293))
        cubed = 3 * 0.027 * current / (2 * np.pi * 3 * 96485.33 * 2700) * days * 86400
        depth = cubed ** (1 / 3) * np.exp(rng.normal(0, 0.08) + rng.normal(0, 0.05, len(days)))
        rows.append(pd.DataFrame({"pit": number, "temperature [K]": T, "time [day]": days, "depth [mm]": 1e3 * depth}))
    yield "pit_depths", pd.concat(rows)
    K = np.tile(np.linspace(9, 36, 19), 4)
    rate = 2.8e-11 * np.maximum(K - 12.6, 0) ** 1.16 * np.exp(rng.normal(0, 0.2, len(K)))
    shown = [f"{x:.4g}" if x > 1e-11 else "<1e-11" for x in rate]
    yield "scc_velocities", pd.DataFrame({"K [MPa*sqrt(m)]": K, "dadt [m/s]": shown})


def creep(rng):
    rows = []
    sets = {"inf": (1.81e-4, 4.14, 3.59e5, 7.25e4), "600": (8.58e-4, 3.79, 3.56e5, 7.12e4)}
    for number, (hold, T, stress) in enumerate(product(sets, (873.0, 923.0, 973.0), (140.0, 160.0, 180.0, 200.0)), 1):
        B, m, df1, df2 = sets[hold]
        K = np.geomspace(18, 45, 8)
        rate = B * stress**m * np.exp(-(df1 - df2 * np.log(K / 1.372)) / (GAS * T))
        # C* follows the rate, but with a further dependence on stress and temperature, as the paper found.
        C_star = 50 * (rate * (stress / 170) ** 2 * np.exp((923 - T) / 100)) ** (1 / 0.85)
        C_star *= np.exp(rng.normal(0, 0.1, 8))
        rate *= np.exp(rng.normal(0, 0.12) + rng.normal(0, 0.15, 8))
        row = {"specimen": number, "hold_time [s]": hold, "temperature [K]": T, "stress [MPa]": stress}
        rows.append(pd.DataFrame(row | {"K [MPa*sqrt(m)]": K, "C_star [kJ/m^2/h]": C_star, "dadt [mm/h]": rate}))
    yield "creep_rates", pd.concat(rows)


def lives(rng):
    def table(stress, cycles, stop):
        cycles = np.round(np.minimum(cycles, stop)).astype(int)
        return pd.DataFrame({"stress amplitude [MPa]": stress, "cycles": cycles, "runout": (cycles >= stop) * 1})

    stress = np.repeat([215.0, 225.0, 235.0, 250.0, 280.0, 320.0, 380.0], 12)
    excess = np.maximum(stress - 220 * np.exp(rng.normal(0, 0.04, len(stress))), 1e-9)
    yield (
        "limit_lives",
        table(stress, 1000 * np.exp(13 - 1.8 * np.log(excess) + rng.normal(0, 0.25, len(stress))), 2e7),
    )
    stress = np.repeat([240.0, 260.0, 280.0, 300.0], 50)
    scale = 3e5 * (stress / 270) ** (-12.5 / 1.45)
    yield "threshold_lives", table(stress, 2e5 * (stress / 270) ** -8 + scale * rng.weibull(1.45, len(stress)), 1e7)
    first, second = 4e4 + 8e4 * rng.weibull(1.6, 90), 2e4 + 5e4 * rng.weibull(2.0, 90)
    yield "two_stage_lives", pd.DataFrame({"initiation": first, "cycles": first + second}).round().astype(int)


def stabiliser(rng):
    size = np.repeat([0.0, 30.0, 60.0, 120.0, 300.0], 16)
    limit = 1300 * np.sqrt(60 / (60 + size))
    tested = np.round(limit * np.tile([0.92, 0.97, 1.03, 1.08], 20))
    survives = limit * np.exp(rng.normal(0, 0.04, len(size))) > tested
    yield (
        "notched_specimens",
        pd.DataFrame({"size [um]": size, "stress_range [MPa]": tested, "runout": survives * 1}),
    )
    yield "surface_defects", pd.DataFrame({"size [um]": 11.5 + rng.exponential(5, rng.poisson(0.01 * 30_000))})
    yield "inclusion_maxima", pd.DataFrame({"size [um]": rng.gumbel(14, 3.5, 60)})
    # A tube of 24 by 4 mm in torsion, with a bending moment that peaks at its middle.
    x, angle = (grid.ravel() for grid in np.meshgrid(np.arange(5, 600, 10.0), np.radians(np.arange(7.5, 360, 15))))
    bending = 560 * (1 - np.abs(x - 300) / 300) * np.cos(angle)
    shape = {"x [mm]": x, "y [mm]": 12 * np.cos(angle), "z [mm]": 12 * np.sin(angle), "area [mm^2]": 10 * np.pi}
    yield "tube_elements", pd.DataFrame(shape | {"sxx [MPa]": bending, "syy [MPa]": 0.0, "sxy [MPa]": 440.0})


def rates_at(rng, ratios, ranges, *law):
    rows = []
    for number, R in enumerate(ratios, 1):
        dK = np.geomspace(ranges[0], ranges[1] * min(1 - R, 1), 12)
        rate = walker(dK * min(1, 1 / (1 - R)), max(R, 0), *law) * np.exp(rng.normal(0, 0.15) + rng.normal(0, 0.15, 12))
        rows.append(pd.DataFrame({"specimen": f"S{number:02}", "dK [MPa*sqrt(m)]": dK, "R": R, "dadN [m/cycle]": rate}))
    return pd.concat(rows)


def pressure_pipe(rng):
    yield "pipe_rates", rates_at(rng, np.tile([0.05, 0.3, 0.5, 0.75], 6), (3, 60), 7e-12, 3.0, 0.8)
    # Thirty days of a pumped line, every quarter of an hour: it switches between three duties, and sometimes stops.
    duties = rng.choice([0.6, 3.0, 5.2, 6.8], 2880, p=[0.1, 0.3, 0.3, 0.3])
    changes = np.maximum.accumulate(np.arange(2880) * (rng.random(2880) < 0.6))
    pressure = (duties[changes] + rng.normal(0, 0.12, 2880)).round(2)
    yield "pipe_pressure", pd.DataFrame({"time [h]": np.arange(2880) / 4, "pressure [MPa]": pressure})
    depth = np.repeat(rng.uniform(1, 7, 90).round(2), 3)  # each crack is passed by the tool three times
    score = 6 * np.log(depth / 3) + np.repeat(rng.normal(0, 1, 90), 3) + rng.logistic(size=270)
    yield "pipe_trials", pd.DataFrame({"target": np.arange(270) // 3 + 1, "size [mm]": depth, "found": 1 * (score > 0)})


def fastener_hole(rng):
    law = {"C": 6e-11, "n": 3.2, "lambda": 0.6}
    yield "skin_rates", rates_at(rng, np.tile([-0.5, 0.1, 0.4, 0.7], 6), (1.5, 34), *law.values())
    points = []
    for weather in rng.lognormal(0, 0.35, 100):  # on the ground, then gusts about level flight
        gusts = 0.09 * weather * rng.weibull(1.6, 8)
        points += [-0.12, *np.column_stack([0.45 + gusts, 0.45 - gusts]).ravel()]
    history = pd.DataFrame({"stress [fraction of limit]": np.round(points, 3)})
    yield "flight_loads", history
    part = {"a0": "1 mm", "c0": "1 mm", "radius": "3 mm", "thickness": "4 mm", "a_final": "15 mm"}
    keys = {"geometry": "hole-corner-crack", "breakthrough": "continues", "history": history, "at_unit": "pass"}
    scales = np.repeat([130, 160, 190], 5)
    risks = {
        x: calib.propagate("crack-growth", inputs=law | part | {"stress_scale": f"{x} MPa"}, **keys)
        for x in set(scales)
    }
    lives = np.array([risks[x].life["median"] for x in scales]) * np.exp(rng.normal(0.3, 0.2, len(scales)))
    tests = {"stress_scale [MPa]": scales, "passes": np.minimum(lives, 2000).round(), "runout": (lives > 2000) * 1}
    yield "hole_tests", pd.DataFrame(tests)
    size = np.geomspace(0.25, 5, 70).round(3)
    signal = np.clip(30 * size**1.3 * rng.lognormal(0, 0.4, 70), 8, 150).round(1)
    yield "hole_signals", pd.DataFrame({"target": np.arange(70) + 1, "size [mm]": size, "signal": signal})


def corroded_line(rng):
    D, t, x, L, strength = rng.uniform([300, 6, 0.15, 40, 360], [900, 12, 0.8, 600, 560], (64, 5)).T.round(2)
    errors = 0.2 + np.repeat(rng.normal(0, 0.06, 8), 8) + rng.normal(0, 0.11, 64)
    tests = {"source": np.repeat(list("ABCDEFGH"), 8), "diameter [mm]": D, "thickness [mm]": t}
    tests |= {"depth [mm]": (x * t).round(2), "length [mm]": L, "yield_strength [MPa]": strength}
    pressure = modified_b31g(D, t, L, strength, NUMPY)(x) * np.exp(errors)
    yield "burst_tests", pd.DataFrame(tests | {"burst_pressure [MPa]": pressure.round(2)})
    years, pH, is_bare = rng.integers(5, 56, 150), rng.normal(6, 0.9, 150).round(1), rng.random(150) < 0.3
    depth = 0.2 * years**0.65 * np.exp(-0.3 * (pH - 6) + 0.4 * is_bare + rng.normal(0, 0.35, 150))
    pits = {"time [year]": years, "depth [mm]": depth.round(2), "pH": pH, "coating": np.where(is_bare, "bare", "tape")}
    yield "soil_pits", pd.DataFrame(pits)
    distance = np.sort(np.append(rng.uniform(0, 30_000, 160), rng.normal(11_000, 700, 80))).round(1)
    depth = 10 + rng.gamma(1.5, 4 + 3 * (np.abs(distance - 11_000) < 1500))  # a stretch of wet ground
    defects = {
        "id": [f"D{number:03}" for number in range(1, 241)],
        "distance [m]": distance,
        "depth [%]": depth.round(),
    }
    yield "line_defects", pd.DataFrame(defects | {"length [mm]": rng.lognormal(4.4, 0.7, 240).round()})


def write(folder):
    campaigns = pipeline_steel, sheet_rates, corrosion, creep, lives, stabiliser, pressure_pipe, fastener_hole
    for seed, campaign in enumerate([*campaigns, corroded_line], 1):
        for name, frame in campaign(np.random.default_rng(seed)):
            text = frame.to_csv(index=False, float_format="%.6g", lineterminator="\n")
            heading = "# Synthetic data from make_synthetic.py. Nothing here was measured.\n"
            (folder / f"synthetic_{name}.csv").write_text(heading + text, encoding="utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)

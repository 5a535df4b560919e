"""For every built-in model: options, narrow priors, and a way to make synthetic data from a draw of them."""

import numpy as np
import pandas as pd
from paths import LOADING, paths
from support import burst_tests, pit_depths, trials

from calib.core.distributions import split_distribution
from calib.core.units import conversion, working_unit
from calib.steps.fitting import Request


def normal(mean, sd, unit=""):
    return f"Normal(mean={mean}, sd={sd}) {unit}"


def positive(median, sd_log=0.2, unit=""):
    return f"LogNormal(median={median}, sd_log={sd_log}) {unit}"


def on(conditions, response, stop=None):
    """Data from the model's own `simulate`, at fixed conditions."""

    def make(rng, model, p):
        columns = {header.split(" [")[0]: np.asarray(values) for header, values in conditions.items()}
        count = len(next(iter(columns.values())))
        z = rng.standard_normal((model.noises, count))
        if "specimen" in columns:
            z[1] = z[1][columns["specimen"]]
        y = model.simulate(p, model.prepare(columns), z)
        return pd.DataFrame(
            conditions | ({response: np.minimum(y, stop), "runout": (y >= stop) * 1} if stop else {response: y})
        )

    return make


def components(rng, model, p):
    load = np.repeat([0.7, 1.0, 1.5], 6)
    lives = 1e5 / load**3 * rng.lognormal(p["b_m"], p["s_m"], len(load))
    return pd.DataFrame({"load": load, "cycles": np.minimum(lives, 4e5), "runout": (lives > 4e5) * 1})


def detection(looks):
    def make(rng, model, p):
        return trials(rng, 40, looks, p.get("s_target", 0.0), 1e3 * p["size50"], p["slope"], p.get("ceiling", 1.0))

    return make


def signals(rng, model, p):
    size = np.geomspace(5e-4, 8e-3, 30)
    signal = 200 + p["s"] * rng.normal(p["slope"] * np.log(size / p["size50"]))
    return pd.DataFrame({"size [m]": size, "signal": np.clip(signal, 100, 400)})


def bursts(sources):
    def make(rng, model, p):
        data = burst_tests(
            rng, 24, p["b_m"], p.get("s_m", p.get("s_within")), p.get("slope", 0.0), p.get("s_source", 0.0)
        )
        return data if sources else data.drop(columns="source")

    return make


def soil(rng, model, p):
    return pit_depths(rng, 40, 1e3 * p["k"], p["exponent"], p["s"], p["beta_pH"], p["beta_coating_bare"])


def sizing(rng, model, p):
    size = np.linspace(50, 250, 40)
    half = rng.normal(p["m"] * size + p["b"], p["s"]) / 2
    return pd.DataFrame({"reading_1": size + half, "reading_2": size - half})


def scc(rng, model, p):
    data = on({"K [MPa*sqrt(m)]": np.linspace(8, 35, 40)}, "dadt [m/s]")(rng, model, p)
    return data.mask(data < 1e-11, 0.0)


def two_stage(rng, model, p):
    first, second = (p[f"threshold_{i}"] + p[f"scale_{i}"] * rng.weibull(p[f"shape_{i}"], 40) for i in "12")
    stopped = first + second > 2.5e5
    return pd.DataFrame(
        {
            "initiation": np.where(first < 2.5e5, first, np.nan),
            "cycles": np.minimum(first + second, 2.5e5),
            "runout": stopped * 1,
        }
    )


def el_haddad(rng, model, p):
    size = np.repeat([0, 40e-6, 120e-6, 300e-6], 10)
    tested = 1300 * np.sqrt(60e-6 / (60e-6 + size)) * np.tile(np.linspace(0.8, 1.2, 10), 4)
    return pd.DataFrame(
        {
            "size [m]": size,
            "stress_range [MPa]": tested,
            "runout": (model.simulate(p, {"size": size}, rng.standard_normal((1, 40))) > tested) * 1,
        }
    )


def peaks(rng, model, p):
    return pd.DataFrame({"size [m]": 1e-5 + rng.exponential(p["scale"], rng.poisson(p["density"] * 0.005))})


def competing_peaks(rng, model, p):
    is_coarse = rng.random(rng.poisson(p["density"] * 0.005)) < p["share_2"]
    return pd.DataFrame({"size [m]": 1e-5 + rng.exponential(np.where(is_coarse, p["scale_2"], p["scale_1"]))})


def inspected(rng, model, p):
    """Lives that are known only to the inspection at which they were found, every 30,000 cycles up to 120,000."""
    found = np.ceil(on({"row": np.arange(30)}, "cycles")(rng, model, p)["cycles"] / 3e4) * 3e4
    stopped = found > 1.2e5
    starts = np.where(stopped, np.nan, found - 3e4)
    return pd.DataFrame({"intact_at": starts, "cycles": np.minimum(found, 1.2e5), "runout": stopped * 1})


def creep_at_widths(rng, model, p):
    data = on(CREEP, "dadt [m/s]")(rng, model, p).assign(**{"width [m]": np.resize([0.02, 0.08], 36)})
    data["dadt [m/s]"] *= (data["width [m]"] / 0.04) ** p["width_exponent"]
    return data


RATES = {"dK [MPa*sqrt(m)]": np.tile(np.geomspace(5, 20, 8), 6), "R": np.repeat([0.1, 0.3, 0.5], 16)}
NAMED = RATES | {"specimen": np.repeat(np.arange(6), 8)}
PARIS = {"C": positive(6e-11, 0.5), "n": normal(3, 0.3), "s": positive(0.2)}
WALKER = PARIS | {"lambda": normal(0.6, 0.1)}
BETWEEN = {"s_specimen": "HalfNormal(scale=0.3)"}
TOUGH = {"K_c": positive(70, 0.1, "MPa√m")}
STRESSES = {"stress [MPa]": np.repeat([230.0, 260, 300, 360], 8)}
RATE, BLOCKS = "dadN [m/cycle]", {"block": np.arange(60)}
CREEP = dict(
    zip(
        ("K [MPa*sqrt(m)]", "stress [MPa]", "temperature [K]"),
        np.reshape(np.meshgrid([18.0, 25, 35, 45], [140.0, 170, 200], [873.0, 923, 973]), (3, -1)),
        strict=True,
    )
)
CREEP_LAW = {
    "B": positive(5e-11, 2),
    "m": normal(4, 0.5),
    "n": normal(0, 1),
    "df1": normal(360, 20, "kJ/mol"),
    "df2": normal(70, 5, "kJ/mol"),
    "s": positive(0.2),
}
PITS = {
    "time [s]": np.tile(np.geomspace(1e5, 1e7, 5), 8),
    "temperature [K]": np.repeat([283.0, 313], 20),
    "specimen": np.repeat(np.arange(8), 5),
}
STAGES = {
    "threshold_1": positive(4e4),
    "scale_1": positive(8e4),
    "shape_1": positive(1.8),
    "threshold_2": positive(2e4),
    "scale_2": positive(5e4),
    "shape_2": positive(2),
}
CURVE = {"size50": positive(2, 0.3, "mm"), "slope": positive(3, 0.3)}
PATHS = {
    "C": positive(1e-11, 0.3),
    "n": normal(3, 0.2),
    "s_specimen": positive(0.15),
    "s_n": positive(0.15),
    "rho": "Beta(alpha=3, beta=3, lower=-1, upper=1)",
    "s": positive(0.15),
    "length": positive(2, 0.3, "mm"),
}

# Each case: the model, its options, its priors, and how data are made.
CASES = {
    "walker": ("walker", {}, WALKER | BETWEEN, on(NAMED, RATE)),
    "walker, student": ("walker", {"likelihood": "student"}, WALKER | BETWEEN | {"nu": positive(6)}, on(NAMED, RATE)),
    "walker, normal": (
        "walker",
        {"likelihood": "normal"},
        WALKER | {"C": positive(6e-11), "n": normal(3, 0.1), "s": positive(5e-10)},
        on(RATES, RATE),
    ),
    "paris": ("paris", {}, PARIS, on(RATES, RATE)),
    "forman": ("forman", {}, PARIS | TOUGH, on(RATES, RATE)),
    "nasgro": (
        "nasgro",
        {},
        PARIS
        | TOUGH
        | {"dK_th": positive(3, 0.1, "MPa√m"), "C_th": normal(1, 0.3), "p": positive(0.5), "q": positive(0.7)},
        on(RATES, RATE),
    ),
    "crack-path": (
        "crack-path",
        LOADING | {"bend": False, "reading_error": "0 mm"},
        PATHS,
        lambda rng, model, p: paths(rng, 10, p, readings=7),
    ),
    "sizing": ("sizing", {}, {"m": normal(0.003, 0.001), "b": normal(3, 0.3), "s": positive(0.4)}, sizing),
    "bias": (
        "bias",
        {"s_e": 0.16, "b_e": 0.05},
        {"b_m": normal(0, 0.5), "s_m": "Uniform(lower=0, upper=1)"},
        on({"predicted": np.geomspace(1, 9, 30)}, "observed"),
    ),
    "pit-growth": (
        "pit-growth",
        {"free_exponent": True, "reference_temperature": "293 K"},
        {"I0": positive(5e-6, 1), "dH": normal(50, 10, "kJ/mol"), "exponent": positive(0.35), "s": positive(0.08)}
        | BETWEEN,
        on(PITS, "depth [m]"),
    ),
    "depth-growth": (
        "depth-growth",
        {"covariates": ["pH", "coating"]},
        {"k": positive(0.2, 0.3, "mm"), "exponent": positive(0.6), "s": positive(0.4)}
        | {"beta_pH": normal(-0.3, 0.2), "beta_coating_bare": normal(0.4, 0.2)},
        soil,
    ),
    "burst": (
        "burst",
        {"formula": "modified-b31g"},
        {"b_m": normal(0.2, 0.2), "s_m": positive(0.15, 0.3)},
        bursts(False),
    ),
    "burst, sources": (
        "burst",
        {"formula": "modified-b31g", "trend": True},
        {
            "b_m": normal(0.2, 0.2),
            "slope": normal(0.3, 0.3),
            "s_within": positive(0.12),
            "s_source": positive(0.1, 0.4),
        },
        bursts(True),
    ),
    "scc-growth": (
        "scc-growth",
        {"detection_limit": "1e-11 m/s"},
        {"C": positive(3e-11, 0.4), "m": positive(1.2), "K_Iscc": positive(12, 0.15, "MPa√m"), "s": positive(0.2)},
        scc,
    ),
    "creep-growth": ("creep-growth", {}, CREEP_LAW, on(CREEP, "dadt [m/s]")),
    "weibull": (
        "weibull",
        {},
        {"scale": positive(1e5, 0.3), "shape": positive(3, 0.4)},
        on({"row": np.arange(12)}, "cycles", 2e5),
    ),
    "weibull, intervals": ("weibull", {}, {"scale": positive(1e5, 0.2), "shape": positive(3, 0.3)}, inspected),
    "sn": (
        "sn",
        {},
        {"intercept": normal(46, 0.4), "slope": normal(-6, 0.05), "shape": positive(2.5, 0.3)},
        on(STRESSES, "cycles", 1.5e6),
    ),
    "sn, mean stress": (
        "sn",
        {"mean_stress": "walker", "stress_kind": "amplitude"},
        {
            "intercept": normal(46, 0.4),
            "slope": normal(-6, 0.05),
            "gamma": normal(0.6, 0.1),
            "shape": positive(2.5, 0.3),
        },
        on({"stress [MPa]": np.repeat([200.0, 260, 320], 8), "R": np.tile([-1, 0.2], 12)}, "cycles", 1.5e6),
    ),
    "component": (
        "component",
        {"failure": "expression", "life": "1e5 / load ** 3"},
        {"b_m": normal(0, 0.5), "s_m": positive(0.3, 0.4)},
        components,
    ),
    "pod": ("pod", {"ceiling": True}, CURVE | {"ceiling": "Beta(alpha=18, beta=2)"}, detection(1)),
    "pod, repeated": ("pod", {}, CURVE | {"s_target": positive(1.2, 0.4)}, detection(3)),
    "pod, signals": ("pod", {"decision": 200, "floor": 100, "saturation": 400}, CURVE | {"s": positive(40)}, signals),
    "fatigue-limit": (
        "fatigue-limit",
        {},
        {
            "b0": normal(13, 0.5),
            "b1": normal(-1.8, 0.15),
            "sigma": positive(0.25, 0.4),
            "mu_gamma": normal(5.39, 0.04),
            "sigma_gamma": positive(0.04, 0.4),
        },
        on(STRESSES, "cycles", 1e7),
    ),
    "threshold-life": (
        "threshold-life",
        {},
        {
            "B1": positive(1e25, 0.3),
            "lambda": normal(8, 0.04),
            "N0": positive(1e25, 0.3),
            "gamma": normal(12, 0.1),
            "m": positive(1.5, 0.01),
        },
        on(STRESSES, "cycles", 1e8),
    ),
    "two-stage": ("two-stage", {}, STAGES, two_stage),
    "el-haddad": (
        "el-haddad",
        {},
        {"limit": positive(1300, 0.05, "MPa"), "size0": positive(60, 0.15, "um"), "s": positive(0.05, 0.4)},
        el_haddad,
    ),
    "defect-maxima": (
        "defect-maxima",
        {},
        {"loc": positive(40, unit="um"), "scale": positive(8, unit="um")},
        on(BLOCKS, "size [m]"),
    ),
    "defect-peaks": (
        "defect-peaks",
        {"threshold": "10 um", "inspected": "0.005 m^2"},
        {"scale": positive(5, 0.4, "um"), "density": positive(1e4, 0.4, "1/m^2")},
        peaks,
    ),
    "defect-competing": (
        "defect-competing",
        {},
        {
            "loc_1": positive(40, 0.1, "um"),
            "scale_1": positive(3, unit="um"),
            "loc_2": positive(25, unit="um"),
            "scale_2": positive(18, unit="um"),
        },
        on(BLOCKS, "size [m]"),
    ),
    "defect-peaks, competing": (
        "defect-peaks",
        {"threshold": "10 um", "inspected": "0.005 m^2", "competing": True},
        {"scale_1": positive(2, unit="um"), "scale_2": positive(12, unit="um"), "share_2": "Beta(alpha=4, beta=8)"}
        | {"density": positive(2e4, 0.4, "1/m^2")},
        competing_peaks,
    ),
    "creep-growth, widths": (
        "creep-growth",
        {},
        CREEP_LAW | {"width_exponent": normal(0.5, 0.3)},
        creep_at_widths,
    ),
    **{
        f"distribution, {family}{', threshold' if 'threshold' in priors else ''}": (
            "distribution",
            {"family": family, "threshold": "threshold" in priors},
            priors,
            on({"row": np.arange(25)}, "value", 130),
        )
        for family, priors in (
            ("normal", {"mean": normal(100, 10), "sd": positive(15, 0.4)}),
            ("gumbel", {"loc": normal(100, 10), "scale": positive(15, 0.4)}),
            ("gumbel-min", {"loc": normal(100, 10), "scale": positive(15, 0.4)}),
            ("lognormal", {"median": positive(90, 0.1), "sd_log": positive(0.2, 0.4)}),
            ("weibull", {"scale": positive(90, 0.1), "shape": positive(5, 0.4)}),
            ("lognormal", {"median": positive(40), "sd_log": positive(0.6, 0.3), "threshold": positive(40, 0.3)}),
            ("weibull", {"scale": positive(50), "shape": positive(2, 0.3), "threshold": positive(40, 0.3)}),
        )
    },
    "formula": (
        "formula",
        {"mean": "a * exp(-x / b)"},
        {"a": positive(3), "b": positive(2), "s": positive(0.1)},
        on({"x": np.linspace(0, 4, 20)}, "y"),
    ),
}


def drawn(rng, text):
    distribution, unit = split_distribution(text)
    if unit:
        distribution = distribution.converted(conversion(unit, "1/m^2" if unit == "1/m^2" else working_unit(unit)))
    return float(distribution.draw(rng, 1)[0])


def simulated(case, rng):
    """A draw from the case's priors, and a table made from it."""
    name, options, priors, make = CASES[case]
    bare = Request.of(name, options | {"priors": priors}).bare
    truth = {parameter: drawn(rng, text) for parameter, text in priors.items()}
    return truth, make(rng, type(bare)(bare.settings | {"has_specimens": "s_specimen" in priors}), truth)

"""calib beside each peer, in one go: `make bench`. Give job names to run only those. The rates are synthetic."""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

import io
import tarfile

import cycle_by_cycle as loop
from paths import LOADING, paths
from peers import distribution_of
from quadrature import Plate
from references import grow_surface, grow_through, surface_life, through_life
from support import DK, PROBLEMS, RANDOM_PANEL, RATE, ROOT, burst_tests, rates, run_jags, saved, trials

import calib
from calib.core.options import read_options
from calib.core.workers import workers
from calib.physics import growth
from calib.physics.service.rainflow import counted
from calib.physics.twin_cracks import EXACT
from calib.reliability.assembly import assemble
from calib.reliability.failure import some
from calib.reliability.failures import FAILURES
from calib.reliability.settings import Propagation

CALIB = [sys.executable, "-m", "calib"]
RELEASED = "8325ce8"


def seconds(work, repeats=3):
    """The least of a few, after one that warms the caches."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times[1:])


def process(*command):
    return lambda: subprocess.run(list(map(str, command)), capture_output=True, text=True).stdout


def row(job, ours, theirs, ratio, target):
    print(f"| {job} | {ours} | {theirs} | {ratio:.3g} | {target} |", flush=True)


def on_threads(work, count):
    with workers() as pool:
        return np.concatenate(list(pool.map(work, np.array_split(np.arange(count), 32))))


def fitting():
    data = rates(rows=240)
    fit = process(*CALIB, "fit", "walker", saved(data, "rates.csv"), "--no-report", "--fresh", "--json")
    plain = process(sys.executable, HERE / "plain_pymc.py", "rates.csv")
    ours, theirs = seconds(fit), seconds(plain)
    row(
        "`calib fit walker`, 240 rows, whole process, against plain PyMC",
        f"{ours:.2f} s",
        f"{theirs:.2f} s",
        ours / theirs,
        "≤ 0.6",
    )

    ess = min(node["ess_bulk"] for node in json.loads(fit())["fits"]["walker"]["parameters"].values()) / ours
    centred = (ROOT / "models" / "bugs" / "walker_lognormal.bug").read_text()
    uncentred = centred.replace("shift <- n * (mean(x[]) - (1 - lambda) * mean(r[]))", "shift <- 0")
    values = {"N": 240, "dK": data[DK], "R": data["R"], "dadN": data[RATE]}
    for name, model, level, draws, target in (
        ("uncentred", uncentred, -23.5, 100_000, "≥ 15"),
        ("centred by hand", centred, -15.0, 5000, ""),
    ):
        Path("model.bug").write_text(model)
        began = time.perf_counter()
        files = run_jags(
            "model.bug", values, ["C", "n", "lambda", "s"], {"level": level, "n": 3.0, "lambda": 0.5, "s": 0.5}, draws
        )
        spent = time.perf_counter() - began
        theirs = (
            calib.import_coda("walker", *files, node_units={"C": "m/cycle", "K": "MPa*sqrt(m)"})
            .summary()["ess_bulk"]
            .min()
            / spent
        )
        row(f"Its smallest ESS a second, against JAGS {name}", f"{ess:,.0f}", f"{theirs:,.0f}", ess / theirs, target)

    seeds = iter(range(1, 99))
    again, fresh = seconds(lambda: calib.fit("walker", rates(next(seeds), 240))), min(float(plain()) for _ in range(2))
    row(
        "A further fit in one process, against a fresh `pm.sample`",
        f"{again:.2f} s",
        f"{fresh:.2f} s",
        again / fresh,
        "≤ 0.1",
    )

    virkler = ROOT / os.environ.get("CALIB_REFERENCE_DATA", "../shared/measured") / "virkler.csv"
    if virkler.is_file():
        label, loading = (
            "Virkler's odd panels",
            {"geometry": "centre-crack", "width": "152.4 mm", "stress_max": "60.35 MPa", "R": 0.2},
        )
    else:
        label, loading = "34 synthetic paths", LOADING
        virkler = saved(paths(np.random.default_rng(0), 68, readings=164), "paths.csv")
    keys = [f"--set={key}={value}" for key, value in loading.items()]
    spent = seconds(
        process(*CALIB, "fit", "crack-path", virkler, "--where=specimen % 2 == 1", *keys, "--no-report", "--fresh"), 1
    )
    row(
        f"`calib fit crack-path`, {label}, against that Walker fit",
        f"{spent:.1f} s",
        f"{ours:.2f} s",
        spent / ours,
        "≤ 10",
    )


def monte_carlo():
    import openturns as ot

    ratios = []
    for name in ("RP8", "RP14", "RP38"):
        problem = PROBLEMS[name]
        g = ot.SymbolicFunction(list(problem["inputs"]), [problem["g"].replace("**", "^").replace("pi", "pi_")])
        event = ot.ThresholdEvent(ot.CompositeRandomVector(g, ot.RandomVector(distribution_of(problem))), ot.Less(), 0)

        def theirs(event=event):
            simulation = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
            simulation.setBlockSize(10_000)
            simulation.setMaximumOuterSampling(200)
            simulation.setMaximumCoefficientOfVariation(0)
            simulation.run()

        def ours(problem=problem):
            calib.propagate("expression", g=problem["g"], inputs=problem["inputs"], method="monte-carlo", samples=2e7)

        speeds = 20 / seconds(ours), 2 / seconds(theirs)
        ratios.append(speeds[0] / speeds[1])
        row(
            f"Monte Carlo on {name}, million a second, against OpenTURNS",
            *(f"{speed:.1f}" for speed in speeds),
            ratios[-1],
            "",
        )
    row("Their geometric mean", "", "", np.prod(ratios) ** (1 / 3), "≥ 5")


def centre_cracks():
    from damocles import fracture

    rng, count = np.random.default_rng(0), 2_000_000
    a0, stress, law = rng.lognormal(np.log(1e-3), 0.2, count), rng.normal(100, 5, count), growth.paris(6e-11, 3.2, 0.0)

    def ours():
        return on_threads(
            lambda rows: grow_through("centre-crack", law, stress[rows], 0.1524, a0[rows], np.inf, 35.0)[0], count
        )

    def theirs():
        return fracture.grow(
            a0[:30_000], stress[:30_000], fracture.CenterCrack(0.1524), fracture.ParisLaw(6e-11, 3.2), 35.0
        ).cycles_to_failure

    exact = np.array([through_life("centre-crack", law, stress[i], 0.1524, a0[i], 35.0) for i in range(50)])
    errors = [np.abs(lives()[:50] / exact - 1).max() for lives in (ours, theirs)]
    speeds = count / seconds(ours), 30_000 / seconds(theirs)
    row(
        "Centre-crack lives a second, against damocles",
        *(f"{x:,.0f} (error {e:.0e})" for x, e in zip(speeds, errors, strict=True)),
        speeds[0] / speeds[1],
        "≥ 50",
    )


def twin_cracks():
    rng, count, law = np.random.default_rng(0), 100_000, growth.walker(2.88e-10, 1.785, 0.6473, 0.1)
    a0, gap, stress = (
        rng.lognormal(np.log(1.6e-3), 0.2, count),
        rng.lognormal(np.log(5e-3), 0.2, count),
        rng.normal(200, 10, count),
    )

    def sizes(rows):
        return a0[rows], 1.25 * a0[rows], gap[rows], 0.01, 0.1, stress[rows], 0.0, 8e-3, np.inf

    def ours():
        return on_threads(lambda rows: grow_surface(law, law, sizes(rows), EXACT).life, count)

    def theirs(tolerance):
        return np.array([surface_life(law, law, sizes(i), tolerance)[0] for i in range(40)])

    exact = theirs(1e-9)
    # SciPy gets the loosest tolerance that is accurate enough.
    tolerance = next(x for x in (1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6) if np.abs(theirs(x) / exact - 1).max() < 1e-3)
    errors = [np.abs(lives[:40] / exact - 1).max() for lives in (ours(), theirs(tolerance))]
    speeds = count / seconds(ours), 40 / seconds(lambda: theirs(tolerance))
    row(
        "Twin-crack lives a second, against `solve_ivp`",
        *(f"{x:,.0f} (error {e:.0e})" for x, e in zip(speeds, errors, strict=True)),
        speeds[0] / speeds[1],
        "≥ 200",
    )


def panel_lives(count, inputs, **keys):
    """The work of finding so many lives of a centre crack, as a propagation does it, and the parts' values."""
    kind, shared = FAILURES["crack-growth"], Propagation.read({"inputs": inputs})
    problem = assemble(kind, read_options(kind.options, {"geometry": "centre-crack"} | keys), {}, False, shared)[0]
    parts = problem.drawn(np.random.default_rng(0), count).values
    return lambda: on_threads(lambda rows: problem.failure.life(some(parts, rows)), count), parts


def spectra():
    from damocles import fracture, spectrum

    rng = np.random.default_rng(0)
    inputs = {"a0": "LogNormal(median=1, sd_log=0.2) mm", "stress_scale": "Normal(mean=1, sd=0.05)"}
    inputs |= {"width": "152.4 mm", "K_Ic": "35 MPa*sqrt(m)", "C": 6e-11, "n": "Normal(mean=3.2, sd=1e-9)"}
    for classes, count, theirs_count in ((16, 500_000, 10_000), (800, 100_000, 200)):
        high, R = rng.uniform(20, 100, classes), rng.uniform(0, 0.6, classes)
        cycles = 100 * (20 / high) ** 2 / classes
        blocks = pd.DataFrame({"stress_max [MPa]": high, "R": R, "cycles": cycles})
        ours, parts = panel_lives(count, inputs, blocks=blocks)
        own = spectrum.Spectrum([spectrum.CycleClass(*one) for one in zip(high * (1 - R), R, cycles, strict=True)])

        def theirs(parts=parts, own=own, count=theirs_count):
            a0, scale, law = parts["a0"][:count], parts["stress_scale"][:count], fracture.ParisLaw(6e-11, 3.2)
            passes = fracture.grow_spectrum(a0, own, fracture.CenterCrack(0.1524), law, 35.0, scale).cycles_to_failure
            return passes * own.cycles_per_block

        apart = np.abs(ours()[:theirs_count] / theirs() - 1).max()
        speeds = count / seconds(ours), theirs_count / seconds(theirs)
        job = f"Lives a second under {classes} classes of cycles, against damocles (up to {apart:.0e} apart)"
        row(job, *(f"{x:,.0f}" for x in speeds), speeds[0] / speeds[1], "≥ 50")


def retardation():
    inputs = {"a_final": "25 mm", "width": "100 mm", "C": 1e-10, "n": 3, "lambda": 0.5, "yield_strength": "450 MPa"}
    inputs |= {"a0": "LogNormal(median=2, sd_log=0.02) mm"}
    overloads = np.array([10, 130, *[10, 58] * 1000], dtype=float)
    random = 40 + 16.5 * np.random.default_rng(0).standard_t(10, 3000)
    for label, record, name, own, given in (
        ("overloads", overloads, "wheeler", {"wheeler_m": 1.5}, (1.5, 0.0)),
        ("1,000 random cycles", random, "willenborg", {"shutoff": 3, "K_th": "2 MPa*sqrt(m)"}, (0.0, 3.0)),
    ):
        history, cycles = pd.DataFrame({"stress [MPa]": record}), counted(record, True)
        ours, parts = panel_lives(2048, inputs | own, history=history, retardation=name)

        def theirs(cycles=cycles, given=given, parts=parts):
            panel = loop.centre_crack, loop.walker, cycles.high, cycles.low
            return np.array([loop.life(*panel, a0, 0.025, np.inf, *given) for a0 in parts["a0"][:10]])

        error, speeds = np.abs(ours()[:10] / theirs() - 1).max(), (2048 / seconds(ours), 10 / seconds(theirs))
        job = f"Lives of {theirs().mean():.1e} cycles a second, {name} under {label}, against a compiled loop"
        row(job, f"{speeds[0]:,.0f} (error {error:.0e})", f"{speeds[1]:,.0f}", speeds[0] / speeds[1], "≥ 30")


def counting():
    from pylife.stress.rainflow import FourPointDetector, FullRecorder

    points = np.random.default_rng(0).normal(size=1_000_000)
    ours = seconds(lambda: calib.count(points))
    theirs = seconds(lambda: FourPointDetector(recorder=FullRecorder()).process(points))
    row("`calib.count` of 1e6 points, against pyLife alone", f"{ours:.3f} s", f"{theirs:.3f} s", ours / theirs, "≤ 2")


def inspection():
    plate, keys = Plate().inputs, {"geometry": "infinite-plate", "at": [1e6, 2e6, 3e6]}
    growth = calib.fit("paris", rates(1, 80, C=1e-11, n=3, s=0.3, ratios=[0.0]))
    fitted = {"uses": [growth], "inputs": {name: x for name, x in plate.items() if name not in ("C", "n")}}
    for label, bare, pod in (
        ("given inputs", {"inputs": plate}, {"pod": "1 - exp(-a / 0.002)"}),
        ("fits of growth and detection", fitted, {"uses": [growth, calib.fit("pod", trials(2, 60))]}),
    ):
        theirs = seconds(partial(calib.propagate, "crack-growth", **keys, **bare))
        for job, plan, most in (
            ("Ten planned inspections", {"planned": np.linspace(0, 3e6, 12)[1:-1]}, 3),
            ("A schedule by pf", {"schedule": {"pf": 0.03, "until": 3e6}}, 10),
            ("A schedule by hazard", {"schedule": {"hazard": 2e-3, "until": 3e6}, "hazard_per": 1e5}, 10),
        ):
            work = partial(calib.propagate, "crack-growth", **keys, **bare | pod | plan)
            ours, count = seconds(work, 2), len(work().results["inspections"])
            job += f" ({count})" if "schedule" in plan else ""
            row(f"{job}, from {label}, against none", f"{ours:.2f} s", f"{theirs:.2f} s", ours / theirs, f"≤ {most}")


def parts():
    listed = ROOT / os.environ.get("CALIB_REFERENCE_DATA", "../shared/measured") / "ili_anomalies.csv"
    sizes = {"diameter [in]": 24, "thickness [in]": 0.344, "smys [psi]": 65_000, "pressure [psi]": 1025}
    made_up = pd.read_csv(ROOT / "data" / "synthetic_line_defects.csv", comment="#").sample(
        2624, replace=True, random_state=0
    )
    rows = pd.read_csv(listed, comment="#") if listed.is_file() else made_up.assign(**sizes)
    rows = rows.rename(columns={"depth [%]": "reported [%]"}).filter(regex="^(reported|diam|thick|length|smys|press)")
    inputs = {"depth": "reported + error", "error": "Normal(mean=0, sd=7.8) %", "yield_strength": "smys"}
    inputs |= {"rate": "LogNormal(mean=0.15, cov=0.5) mm/year"}
    bias = calib.fit("burst", burst_tests(0, 39).drop(columns="source"), formula="modified-b31g")
    keys = {"uses": [bias], "at": ["5 year"], "target_pf": [1e-3], "precision": 0.1, "sensitivity": False}
    bias.save("bias.nc")

    def together(table):
        """In a process of its own, for its memory."""
        code = (
            "import calib, time; began = time.perf_counter(); "
            f"calib.propagate('corroded-pipe', inputs={inputs}, parts='{saved(table, 'parts.csv')}', "
            f"**{keys | {'uses': None}} | {{'uses': [calib.load('bias.nc')]}}); "
            "print(time.perf_counter() - began, open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        )
        return map(float, process(sys.executable, "-c", code)().split())

    def alone():
        for _, one in rows.sample(10, random_state=0).iterrows():
            own = {header.split()[0]: f"{x} {header.split()[1].strip('[]')}" for header, x in one.items()}
            calib.propagate("corroded-pipe", inputs=inputs | own, **keys)

    (whole, memory), (tenth, _), each = together(rows), together(rows[::10]), seconds(alone, 1) / 10 * len(rows)
    job = f"{len(rows):,} {'anomalies' if listed.is_file() else 'synthetic defects'} as `parts`"
    row(
        f"{job}, against a call for each (timed on 10)",
        f"{whole:.0f} s, {memory / 1e3:.0f} MB",
        f"{each:,.0f} s",
        each / whole,
        "≥ 10",
    )
    row("The same, against a tenth of them", f"{whole:.0f} s", f"{tenth:.1f} s", whole / tenth, "≤ 12")


def studies():
    """Beside the first release, on its own study files. Each side has its own caches, which start empty."""
    archive = subprocess.run(["git", "archive", RELEASED], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall("released", filter="data")
    subprocess.run([sys.executable, "-m", "compileall", "-q", "released/calib", ROOT / "calib"], check=True)

    def timed(study, *flags):
        spent = []
        for side, source in (("now", ROOT), ("then", Path("released").resolve())):
            caches = {
                name: str(Path(side, name).resolve()) for name in ("CALIB_CACHE", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")
            }
            caches["PYTENSOR_FLAGS"] = f"base_compiledir={Path(side, 'pytensor').resolve()}"
            command = [*CALIB, "run", f"released/models/{study}.toml", "--out", f"{side}/{study}", *flags]
            began = time.perf_counter()
            subprocess.run(
                command, env=os.environ | caches | {"PYTHONPATH": str(source)}, capture_output=True, check=True
            )
            spent.append(time.perf_counter() - began)
        return np.array(spent)

    def show(job, ours, theirs, target):
        row(job, f"{ours:.3g} s", f"{theirs:.3g} s", ours / theirs, target)

    show(f"The demo's first run, with empty caches, against {RELEASED}", *timed("pipeline-steel"), "≤ 0.6")
    ours, theirs = (Path(side, "pipeline-steel", "report.html").stat().st_size / 1e6 for side in ("now", "then"))
    row("Its report", f"{ours:.2f} MB", f"{theirs:.2f} MB", ours / theirs, "< 2.5 MB")
    timed("centre-crack")
    for study, repeats in (("pipeline-steel", 2), ("centre-crack", 3)):
        warm = np.min([timed(study, "--fresh") for _ in range(repeats)], axis=0)
        show(f"`{study}`, warm and with its report, against {RELEASED}", *warm, "≤ 0.5")
        unchanged = np.min([timed(study) for _ in range(repeats)], axis=0)
        show(f"The same unchanged, against that warm run of {RELEASED}", unchanged[0], warm[1], "≤ 0.05")
        show(f"The same unchanged, against an unchanged run of {RELEASED}", *unchanged, "")


def precision():
    """Each of the 18 problems under 20 seeds. The distances are from the reference, in stated errors."""
    evaluations, distances, errors = [], [], []
    for problem in PROBLEMS.values():
        keys = {"g": problem["g"], "inputs": problem["inputs"], "precision": 0.05, "sensitivity": False}
        points = [calib.propagate("expression", seed=seed, **keys).curve[0] for seed in range(20)]
        evaluations.append(np.median([point["evaluations"] for point in points]))
        distances += [(point["pf"] - problem["pf"]) / point["pf_error"] for point in points]
        errors += [point["pf_error"] / point["pf"] for point in points]
    job = (
        f"Median evaluations of `auto` at a precision of 0.05 (largest error {max(errors):.3f}; distances have a root "
        f"mean square of {np.sqrt(np.mean(np.square(distances))):.2f}, and reach {np.abs(distances).max():.1f})"
    )
    row(job, f"{np.median(evaluations):,.0f}", "", np.median(evaluations) / 20_000, "≤ 20,000")


def threads():
    keys = {
        "geometry": "centre-crack",
        "uses": [calib.fit("walker", rates())],
        "inputs": RANDOM_PANEL,
        "at": [8e4, 1e5],
    }
    one, two = (
        seconds(lambda n=n: calib.propagate("crack-growth", method="monte-carlo", samples=5e6, threads=n, **keys), 2)
        for n in (1, 2)
    )
    row(
        "A whole propagation of 5e6 lives on two threads, against one",
        f"{two:.2f} s",
        f"{one:.2f} s",
        one / two,
        "≥ 1.7",
    )


def starting():
    Path("bad.toml").write_text('[fit.growth]\nmodel = "walker"\ndata = "rates.csv"\nlikelyhood = "normal"\n')
    theirs = seconds(process(sys.executable, "-c", "import pymc"), 5)
    for job, arguments in (
        ("`calib --help`", ["--help"]),
        ("`calib models`", ["models"]),
        ("An error in a study", ["run", "bad.toml"]),
    ):
        ours = seconds(process(*CALIB, *arguments), 5)
        row(f"{job}, against `import pymc`", f"{ours:.2f} s", f"{theirs:.2f} s", ours / theirs, "≤ 0.25")


if __name__ == "__main__":
    print("| job | calib | peer | ratio | target |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for job in (
            studies,
            precision,
            fitting,
            monte_carlo,
            centre_cracks,
            twin_cracks,
            spectra,
            retardation,
            counting,
            inspection,
            parts,
            threads,
            starting,
        ):
            if job.__name__ in (sys.argv[1:] or [job.__name__]):
                job()

"""Synthetic crack paths in an infinite plate, grown in fine steps."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

LOADING = {"geometry": "infinite-plate", "stress_max": "100 MPa", "R": 0}
TRUTH = {"C": 1e-11, "n": 3.0, "s_specimen": 0.15, "s_n": 0.15, "rho": 0.3, "s": 0.15, "length": 2e-3}


def paths(rng, specimens, p=TRUTH, readings=11, every=None, reading_error=0.0):
    """Cycles at fixed lengths from 5 to 25 mm or, with `every`, lengths at fixed cycles."""
    a, rows = np.linspace(5e-3, 25e-3, 2001), []
    K = 100 * np.sqrt(np.pi * (a[1:] + a[:-1]) / 2)
    pivot = np.exp(np.log(100 * np.sqrt(np.pi * np.linspace(5e-3, 25e-3, readings))).mean())
    memory = np.exp(-(a[1] - a[0]) / p["length"])
    for specimen in range(1, specimens + 1):
        level, other, start = rng.standard_normal(3)
        along = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(len(K)), zi=[memory * start])[0]
        steeper = p["s_n"] * (p["rho"] * level + np.sqrt(1 - p["rho"] ** 2) * other)
        own = p["s_specimen"] * level + steeper * np.log(K / pivot) + p["s"] * along + p["s"] ** 2 / 2
        cycles = np.append(0, np.cumsum(np.diff(a) / (p["C"] * K ** p["n"] * np.exp(own))))
        at = np.arange(0, cycles[-1], every) if every else np.interp(np.linspace(5e-3, 25e-3, readings), a, cycles)
        sizes = np.interp(at, cycles, a) + rng.normal(0, reading_error, len(at))
        rows.append(pd.DataFrame({"specimen": specimen, "cycles": at, "a [m]": sizes}))
    return pd.concat(rows, ignore_index=True)

"""The examples of MIL-HDBK-1823A, and a set from the NTIAC data book."""

import numpy as np
import pytest
from support import levels, measured

import calib

INCH = 0.0254


@pytest.mark.parametrize(
    ("name", "keys", "inches"),
    [
        ("pod_signal.csv", {"decision": 200, "floor": 50, "saturation": 1375}, [8.800e-3, 12.687e-3, 13.675e-3]),
        ("pod_hit_miss.csv", {"log_size": False}, [0.1156, 0.1709, 0.1974]),
        ("pod_repeated.csv", {}, [0.06016, 0.1888, 0.2621]),
    ],
)
def test_the_handbooks_sizes(name, keys, inches):
    estimates = calib.fit("pod", measured(name), **keys).estimates
    assert [estimates[size] / INCH for size in ("a50", "a90", "a90_95")] == pytest.approx(inches, rel=0.005)


def test_misses_repeat():
    missed = calib.fit("pod", measured("pod_repeated.csv")).estimates["missed_every_time"]
    assert (missed["seen"], missed["predicted"]) == (52, pytest.approx(46, abs=1))


def test_a_ceiling_leaves_no_a90():
    plain, levelled = (calib.fit("pod", measured("pod_ceiling.csv"), ceiling=has) for has in (False, True))
    assert plain.estimates["a90"] / INCH == pytest.approx(0.374, abs=0.001)
    assert levels(plain.findings)["ceiling"] != "pass"
    assert levelled.estimates["ceiling"] == pytest.approx(0.85, abs=0.005)
    assert not np.isfinite(levelled.estimates["a90"] or np.nan)

"""Rainflow counting as in ASTM E1049. pyLife closes the cycles, and what it leaves open is counted here."""

import numpy as np

from calib.core.records import Array
from calib.physics.service.spectrum import Spectrum


def counted(points: Array, repeating: bool) -> Spectrum:
    """The cycles in the order of their peaks. A history that repeats has whole cycles only."""
    start = int(np.argmax(points)) if repeating else 0
    turned = np.concatenate([points[start:], points[: start + 1]]) if repeating else points
    one, other, residue = _closed_cycles(turned)
    if repeating:  # from the greatest peak and back to it, the residue's halves pair up
        open_one, open_other, weight = residue[1::2], residue[2::2], 1.0
    else:
        open_one, open_other, weight = residue[:-1], residue[1:], 0.5
    count = np.concatenate([np.ones(len(one)), np.full(len(open_one), weight)])
    one, other = np.concatenate([one, open_one]), np.concatenate([other, open_other])
    at_one, at_other = turned[one], turned[other]
    peak = np.where(at_one > at_other, one, other)
    order = np.argsort((peak + start) % len(points) if repeating else peak, kind="stable")
    return Spectrum(np.maximum(at_one, at_other)[order], np.minimum(at_one, at_other)[order], count[order])


def _closed_cycles(points: Array) -> tuple[Array, Array, Array]:
    """The positions of each closed cycle's two ends, and of the turning points that are left."""
    from pylife.stress.rainflow import FourPointDetector, FullRecorder

    detector = FourPointDetector(recorder=FullRecorder()).process(points)
    found = detector.recorder.index_from, detector.recorder.index_to, detector.residual_index
    one, other, residue = (np.asarray(positions, dtype=np.intp) for positions in found)
    return one, other, residue

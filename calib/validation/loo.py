"""Leave-one-out predictive density by Pareto-smoothed importance sampling."""

import warnings

import numpy as np

from calib.calibration.diagnostics import array_stats
from calib.calibration.fit import Fit
from calib.calibration.predictive import pointwise
from calib.core.arrays import NUMPY
from calib.core.records import Array

PARETO_LIMIT = 0.7


def leave_one_out(fit: Fit) -> tuple[Array, Array]:
    """For each result its log predictive density, and its Pareto k."""
    densities, shapes = [], []
    for block in pointwise(fit, 4000 if fit.table.rows <= 5000 else 500):
        terms = block.T
        log_weights = -terms - NUMPY.logsumexp(-terms)[:, None]
        k = np.zeros(len(terms))
        # Weights that differ by less than a factor of e have no tail to smooth.
        uneven = np.ptp(terms, axis=1) > 1
        if uneven.any():
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                log_weights[uneven], k[uneven] = array_stats().psislw(terms[uneven])
        densities.append(NUMPY.logsumexp(log_weights + terms))
        shapes.append(np.nan_to_num(k, nan=np.inf, posinf=np.inf))
    return np.concatenate(densities), np.concatenate(shapes)

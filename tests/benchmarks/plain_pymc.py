"""The Walker model as a plain PyMC script, with calib's priors: python plain_pymc.py RATES.csv."""

import sys
import time

import numpy as np
import pymc as pm

dK, R, rate = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1).T
began = time.perf_counter()
with pm.Model():
    log_C = pm.Normal("log_C", np.log(1e-11), 5)
    n = pm.TruncatedNormal("n", 3, 2, lower=0)
    exponent = pm.Normal("lambda", 0.5, 0.5)
    s = pm.HalfNormal("s", 1)
    pm.Normal("log_rate", log_C + n * (np.log(dK) - (1 - exponent) * np.log(1 - R)), s, observed=np.log(rate))
    pm.sample(chains=4, random_seed=1, progressbar=False)
print(time.perf_counter() - began)

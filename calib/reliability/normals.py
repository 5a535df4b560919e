"""NumPy's own stream of standard normals, in half its time. Loading the kernel only pays in a long run."""

import numpy as np

from calib.core.records import Array
from calib.physics.compiling import kernel


@kernel
def compiled_normals(rng: np.random.Generator, count: int) -> Array:
    normals = np.empty(count)
    for i in range(count):
        normals[i] = rng.standard_normal()
    return normals

"""Measured crack paths as increments of growth, padded to one length for the likelihood."""

from dataclasses import dataclass

import numpy as np

from calib.core.arrays import spread_out
from calib.core.errors import InputError
from calib.core.records import Array, Data, Values
from calib.physics import path_scatter
from calib.physics.geometry import Geometry
from calib.tables.loading import in_test_order
from calib.tables.table import Table


@dataclass(frozen=True)
class Increments:
    """Each path is cut into at most `most`. `pilot_n` is a first guess of the exponent; `pivot` is a middling ΔK."""

    geometry: Geometry
    most: int
    pilot_n: float
    pivot: float
    dK_range: tuple[float, float]

    def of_records(self, table: Table) -> Data:
        paths = [self.kept_readings(table["a"], rows) for rows in in_test_order(table).values()]
        longest = max(map(len, paths))
        padded = np.array([np.pad(rows, (0, longest - len(rows)), mode="edge") for rows in paths])
        d = self.between(table["a"][padded], table.take(padded[:, 0]))
        spent = np.diff(table["cycles"][padded])
        return d | {"log_rate": np.log(d["step"] / np.where(spent > 0, spent, d["step"])), "y": spent.sum(axis=1)}

    def kept_readings(self, sizes: Array, rows: Array) -> Array:
        """Evenly thinned. A reading that shows no growth over the last one kept merges with the next."""
        kept = [rows[0]]
        for row in rows[spread_out(len(rows), self.most + 1)][1:-1]:
            if sizes[kept[-1]] < sizes[row] < sizes[rows[-1]]:
                kept.append(row)
        return np.array([*kept, rows[-1]])

    def between(self, edges: Array, loading: Values) -> Data:
        """`edges` has a row of sizes for each specimen; a repeated size is padding."""
        used = np.diff(edges) > 0
        step, K = np.where(used, np.diff(edges), 1.0), self._intensities(edges, loading)
        count, R = used.shape[1], np.reshape(loading["R"], (-1, 1))
        pair = used[:, :, None] & used[:, None, :]
        differencing = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
        return {
            "K": K,
            "R": np.broadcast_to(R, K.shape),
            "lever": np.log(K * (1 - R) / self.pivot) * used,
            "position": self.position(K * (1 - R)),
            "used": used * 1.0,
            "step": step,
            "gap": path_scatter.gaps(edges),
            "apart": pair * (1 - np.eye(count)),
            "same": np.broadcast_to(np.eye(count), pair.shape) * 1.0,
            "reading": pair * differencing / (step[:, :, None] * step[:, None, :]),
        }

    def _intensities(self, edges: Array, loading: Values) -> Array:
        """The K that gives each increment its true number of cycles, exactly so where n is the pilot's."""
        nodes, weights = np.polynomial.legendre.leggauss(4)
        inside = edges[:, :-1, None] + np.diff(edges)[..., None] * (nodes + 1) / 2
        part = {item.name: np.reshape(loading[item.name], (-1, 1, 1)) for item in self.geometry.inputs}
        K = self.geometry.greatest_K(inside, part)
        if not np.all(K > 0):
            raise InputError(
                "a crack size lies past the end of the ligament. Check the sizes, the width and their units."
            )
        return (K**-self.pilot_n @ weights / 2) ** (-1 / self.pilot_n)

    def position(self, dK: Array) -> Array:
        """ln ΔK from −1 to 1 across the calibrated range, and held at the ends beyond it."""
        low, high = np.log(self.dK_range)
        return np.clip(2 * (np.log(dK) - low) / (high - low) - 1, -1, 1)

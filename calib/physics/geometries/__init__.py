"""The catalogue of geometries. A new one is one file and one line here."""

from calib.core.registry import Registry
from calib.physics.geometry import CrackedPart

GEOMETRIES: Registry[type[CrackedPart]] = Registry(
    "geometry",
    __name__,
    {
        "infinite-plate": "infinite_plate:InfinitePlate",
        "centre-crack": "centre_crack:CentreCrack",
        "compact": "compact:Compact",
        "double-edge-notch": "double_edge_notch:DoubleEdgeNotch",
        "edge-crack": "edge_crack:EdgeCrack",
        "hole-crack": "hole_crack:HoleCrack",
        "table": "tabulated:Tabulated",
        "hole-corner-crack": "hole_crack:HoleCornerCrack",
        "pipe-axial-crack": "pipe_crack:PipeAxialCrack",
        "surface-crack": "surface_crack:SurfaceCrack",
        "twin-surface-cracks": "surface_crack:TwinSurfaceCracks",
    },
)

"""The catalogue of calibration models. A new one is one file and one line here."""

from calib.calibration.model import ModelBase
from calib.core.registry import Registry

MODELS: Registry[type[ModelBase]] = Registry(
    "model",
    __name__,
    {
        "walker": "walker:Walker",
        "paris": "paris:Paris",
        "forman": "forman:Forman",
        "nasgro": "nasgro:Nasgro",
        "crack-path": "crack_path:CrackPath",
        "sizing": "sizing:Sizing",
        "bias": "bias:Bias",
        "component": "component:Component",
        "pod": "pod:Pod",
        "pit-growth": "pit_growth:PitGrowth",
        "depth-growth": "depth_growth:DepthGrowth",
        "burst": "burst:Burst",
        "scc-growth": "scc_growth:SccGrowth",
        "creep-growth": "creep_growth:CreepGrowth",
        "weibull": "weibull:Weibull",
        "sn": "sn:SN",
        "fatigue-limit": "fatigue_limit:FatigueLimit",
        "threshold-life": "threshold_life:ThresholdLife",
        "two-stage": "two_stage:TwoStage",
        "el-haddad": "el_haddad:ElHaddad",
        "defect-maxima": "defect_maxima:DefectMaxima",
        "defect-peaks": "defect_peaks:DefectPeaks",
        "defect-competing": "defect_competing:DefectCompeting",
        "distribution": "distribution:Distribution",
        "formula": "formula:Formula",
        "function": "function:Function",
        "parameters": "parameters:Parameters",
    },
    unlisted=("function", "parameters"),
)

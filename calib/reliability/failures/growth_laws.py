"""What failure models with a growing crack share: a role's law for each part, and the way to failure in steps."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from calib.calibration.model import ModelBase
from calib.calibration.models import MODELS
from calib.calibration.models.crack_path import CrackPath
from calib.calibration.models.growth_rate import GrowthRate
from calib.core.options import TINY, Option, read_options
from calib.core.records import Array, Chart, Finding, Record, Series, Values
from calib.core.units import STRESS_INTENSITY
from calib.physics.growth import Law
from calib.reliability.failure import Input, of_role

LAW = Option(
    "law",
    "The growth law whose parameters are inputs, where no fit is used",
    choices=("walker", "paris", "forman", "nasgro"),
)
A0 = Input("a0", "m", "Initial size", lower=TINY)
A_FINAL = Input("a_final", "m", "Size that counts as failure", np.inf, lower=TINY)
TOUGHNESS = Input("K_Ic", STRESS_INTENSITY, "Fracture toughness", np.inf, lower=TINY)
RATIO = Input("R", "", "Load ratio", upper=1 - 1e-9)
WIDTH = Input("width", "m", "Full width", lower=TINY)
STEPS = 40


def bare_model(name: str, **settings: object) -> ModelBase:
    """A model without a fit, whose parameters come as inputs."""
    kind = MODELS[name]
    return kind(read_options([option for option in kind.options if not option.required], {}) | settings)


def law_from_inputs(settings: Record, given: Collection[str], role: str) -> ModelBase:
    own = {name.removeprefix(f"{role}.") for name in given}
    name = settings["law"] or (
        "nasgro" if "C_th" in own else "forman" if "K_c" in own else "walker" if "lambda" in own else "paris"
    )
    return bare_model(name, negative_R="exponent" if "lambda_negative" in own else "kmax")


def curve_parameters(model: ModelBase) -> list[str]:
    return [*(parameter.name for parameter in model.sampled if not parameter.is_scatter), "b_m"]


def fatigue_law(model: ModelBase, v: Values, role: str) -> Law:
    """With bias and scatter. For a crack-path fit, scatter between specimens moves level and exponent together."""
    p = of_role(v, role)
    if not isinstance(model, CrackPath):
        assert isinstance(model, GrowthRate)
        return model.law(p, model.prepare({"R": v["R"], "dK": 1.0})).times(p["log_factor"])
    if f"exponent of {role}" not in v:
        return model.law(p, v).times(p["log_factor"])
    level = next(v[name] for name in (f"scatter of {role}", "scatter of before") if name in v)
    return model.part_law(p, v["R"], [level, v[f"exponent of {role}"]]).times(-p.get("b_m", 0.0))


def in_steps(
    shape: int, law: Law, stress: Array, width: Array, a0: Array, a_end: Array, steps: int = STEPS
) -> tuple[Array, Array, Array]:
    """Sizes at the ends of equal steps in ln a, and K and the time spent in each step. Arguments are columns."""
    from calib.physics.through_cracks import unit_intensity

    sizes = a0 * (a_end / a0) ** np.linspace(0, 1, steps + 1)
    K = stress * unit_intensity(shape, np.sqrt(sizes[:, 1:] * sizes[:, :-1]), width)
    spent = np.diff(sizes) * np.exp(-law.log_rate(K))
    return sizes, K, np.where(np.isfinite(spent), spent, 0.0)


def shares(spent: Array) -> Array:
    """Of each life. A part that fails at once or never spends it all at its first step."""
    total = spent.sum(axis=1, keepdims=True)
    return np.where(total > 0, spent / total, np.arange(spent.shape[1]) == 0)


def paths_chart(times: Array, sizes: Array, time_label: str, marks: Series | None = None) -> Chart:
    series = [Series("faint", time, 1e3 * size) for time, size in zip(times[:60], sizes[:60], strict=True)]
    caption = "Each line is one simulated part, up to its failure."
    return Chart(
        "Sample paths", f"Age [{time_label}]", "Size [mm]", [*series, marks] if marks else series, caption=caption
    )


def elapsed(spent: Array) -> Array:
    return np.pad(np.cumsum(spent, axis=1), ((0, 0), (1, 0)))


def unused_bends(models: Mapping[str, ModelBase], v: Values) -> Iterator[Finding]:
    for role, model in models.items():
        if isinstance(model, CrackPath) and model.bends:
            typical = {name: np.median(values) for name, values in of_role(v, role).items()}
            if (size := float(np.abs(model.bend(typical, np.linspace(-1, 1, 50))).max())) > 0.05:
                message = (
                    f"The paths behind {role} depart from a power law by up to {size:.0%} in rate. This model "
                    "uses the power law alone."
                )
                yield Finding(
                    "bend",
                    "warn",
                    message,
                    "Allow for that, or fit with bend = false, which counts it as scatter.",
                    size,
                    0.05,
                )


def range_finding(share: float, geometry: str) -> Iterator[Finding]:
    if share > 0.01:
        message = f"{share:.0%} of the life is spent outside the range of the K solution for {geometry}."
        yield Finding(
            "validity",
            "warn",
            message,
            "End the life earlier with a_final, or check the solution there.",
            share,
            0.01,
        )

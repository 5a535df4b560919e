"""The growth law of each part, from a role's fit or from inputs, with its bias and scatter."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from calib.calibration.model import ModelBase
from calib.calibration.models import MODELS
from calib.calibration.models.crack_path import CrackPath
from calib.calibration.models.growth_rate import GrowthRate
from calib.calibration.models.nasgro import CLOSURE_OPTIONS, Nasgro
from calib.core.errors import InputError
from calib.core.inputs import Input
from calib.core.options import Given, Option
from calib.core.records import Array, Numeric, Values
from calib.physics import path_scatter
from calib.physics.growth import Law
from calib.reliability.failure import as_columns, of_role
from calib.reliability.failures.rate_table import RateTable

LAW = Option(
    "law",
    "The growth law whose parameters are inputs, where no fit is used",
    choices=("walker", "paris", "forman", "nasgro", "table"),
)
RATES = Option("rates", 'For law = "table": a table of dK, R and dadN', "any", is_file=True)
CLOSURE = tuple(Input(one.name, "", one.help, one.default, one.lower, one.upper) for one in CLOSURE_OPTIONS)


def law_from_inputs(settings: Given, given: Collection[str], role: str) -> ModelBase:
    """Without the key `law`, the one whose parameters the inputs match best, and of equals the simplest."""
    name = str(settings[LAW.name] or "")
    if name == RateTable.name or (not name and settings[RATES.name] is not None):
        if settings[RATES.name] is None:
            raise InputError('law = "table" needs the key `rates`. Give a table of dK, R and dadN.')
        return RateTable(settings[RATES.name])
    own = {name.removeprefix(f"{role}.") for name in given}
    facts = {"negative_R": "exponent" if "lambda_negative" in own else "kmax", "from_inputs": True}
    laws = [MODELS[choice].without_fit(**facts) for choice in ([name] if name else LAW.choices) if choice in MODELS]
    return max(laws, key=lambda law: (len(own & set(curve_parameters(law))), -len(law.parameters)))


def refuse_idle_rates(settings: Given, models: Iterable[ModelBase]) -> None:
    if settings[RATES.name] is not None and not any(isinstance(model, RateTable) for model in models):
        raise InputError("rates would have no effect, because another law is in use. Keep one.")


def closure_inputs(models: Iterable[ModelBase]) -> tuple[Input, ...]:
    """What a fit of the NASGRO law takes as options. Where that law comes from inputs, so do these."""
    return CLOSURE if any(isinstance(model, Nasgro) and "from_inputs" in model.settings for model in models) else ()


def curve_parameters(model: ModelBase) -> list[str]:
    return [*(parameter.name for parameter in model.sampled if not parameter.is_scatter), "b_m"]


def roles_with_own_laws(models: Mapping[str, ModelBase], scatter: Mapping[str, str]) -> list[str]:
    """Where each part has an exponent of its own, as well as a level."""
    return [role for role, model in models.items() if isinstance(model, CrackPath) and scatter[role] == "specimen"]


def fatigue_law(model: ModelBase, v: Values, role: str) -> Law:
    """For a fit of crack paths, scatter between specimens moves level and exponent together."""
    p = of_role(v, role)
    if not isinstance(model, CrackPath):
        assert isinstance(model, GrowthRate)
        if closure_inputs([model]):
            model = Nasgro(model.settings | {item.name: v[item.name] for item in CLOSURE})
        return model.law(p, model.prepare({"R": v["R"], "dK": 1.0})).times(p["log_factor"])
    if f"exponent of {role}" not in v:
        return model.law(p, v).times(p["log_factor"])
    level = next(v[name] for name in (f"scatter of {role}", "scatter of before") if name in v)
    return model.part_law(p, v["R"], [level, v[f"exponent of {role}"]]).times(-p.get("b_m", 0.0))


def along_path(v: Values, role: str, sizes: Array, spent: Array) -> Numeric:
    """The factor on a life from the scatter along the crack, where a fit of crack paths found that."""
    if f"path of {role}" not in v:
        return 1.0
    p = as_columns(of_role(v, role) | {"z": v[f"path of {role}"], "parts": sizes[:, 0]})
    steps = np.maximum(np.diff(sizes), 1e-12)
    variance = p["s"][:, 0] ** 2 * path_scatter.weighted_variance(steps, shares(spent), p["length"])
    return np.exp(np.sqrt(variance) * p["z"][:, 0] - variance / 2)


def shares(spent: Array) -> Array:
    """Of each life. A part that fails at once or never spends it all at its first step."""
    total = spent.sum(axis=1, keepdims=True)
    return np.where(total > 0, spent / total, np.arange(spent.shape[1]) == 0)


def elapsed(spent: Array) -> Array:
    return np.pad(np.cumsum(spent, axis=1), ((0, 0), (1, 0)))

"""`calib models`: the catalogue, from the same declarations that check a study."""

import inspect
import math
from collections.abc import Iterable

from calib.calibration.models import MODELS
from calib.cli.terminal import say, show_sheet
from calib.core.errors import unknown
from calib.core.options import Option, read_options
from calib.core.records import Sheet
from calib.reliability.failures import FAILURES
from calib.studies.study import OWN_KEYS, bundled_folder, step_options


def show_catalogue() -> None:
    for title, registry in (("Models to fit", MODELS), ("Failure models", FAILURES)):
        show_sheet(Sheet(title, [{"name": name, "describes": registry.summary(name)} for name in registry]))
    say(f"Bundled studies: {', '.join(sorted(file.stem for file in (bundled_folder() / 'models').glob('*.toml')))}")
    say(f"`calib models NAME` describes a model. For the keys of a section, give one of: {', '.join(OWN_KEYS)}.")


def describe(name: str) -> None:
    if name in list(MODELS):
        _describe_model(name)
    elif name in list(FAILURES):
        kind = FAILURES[name]
        say(f"{name}: {inspect.getdoc(kind)}\n")
        rows = [
            {"name": item.name, "unit": item.unit or "-", "default": _default(item.default), "meaning": item.help}
            for item in kind.inputs
        ]
        _show("Inputs; each geometry or option needs only its own, and any parameter of a fit may be one too", rows)
        _show_options(kind.options)
        say("`calib models reliability` lists the keys that every failure model takes.")
    elif name in OWN_KEYS:
        own_model = {"fit": "sizing", "reliability": "expression"}.get(name)
        particular = FAILURES["expression"].options if name == "reliability" else ()
        _show_options(
            [*OWN_KEYS[name], *(option for option in step_options(name, own_model) if option not in particular)]
        )
    else:
        raise unknown("model", name, [*MODELS, *FAILURES, *OWN_KEYS])


def _describe_model(name: str) -> None:
    kind = MODELS[name]
    model = kind(
        read_options([option for option in kind.options if not option.required], {})
        | {
            "has_specimens": any(option.name == "specimens" for option in kind.options) and name != "bias",
            "per": "m^2",
        }
    )
    say(f"{name}: {inspect.getdoc(kind)}\n\n  {model.equation}\n")
    units = {
        column.name: column.unit if isinstance(column.unit, str) else " or ".join(column.unit)
        for column in model.columns
    }
    _show(
        "Columns",
        [
            {"name": c.name, "working unit": units[c.name] or "-", "needed": c.required, "meaning": c.help}
            for c in model.columns
        ],
    )
    _show(
        "Parameters",
        [
            {"name": p.name, "unit": p.unit or "-", "default prior": p.prior or "(derived)", "meaning": p.help}
            for p in model.parameters
        ],
    )
    _show_options(kind.options)
    for set_name, priors in kind.named_priors.items():
        _show(
            f"Published priors: --prior {set_name}",
            [{"name": parameter, "prior": prior} for parameter, prior in priors.items()],
        )
    say("`calib models fit` lists the keys that every fit takes.")


def _default(value: object) -> object:
    return "needed" if value is None else "none" if isinstance(value, float) and not math.isfinite(value) else value


def _show_options(options: Iterable[Option]) -> None:
    def default(option: Option) -> str:
        unit = option.unit if isinstance(option.unit, str) else ""
        return (
            "needed"
            if option.required
            else "-"
            if option.default in (None, [], {}, "") and option.default != 0
            else f"{option.default} {unit}".strip().replace("True", "true").replace("False", "false")
        )

    _show(
        "Options",
        [
            {
                "name": o.name,
                "default": default(o),
                "meaning": o.help + f" ({', '.join(o.choices)})" * bool(o.choices),
            }
            for o in options
        ],
    )


def _show(title: str, rows: list[dict[str, object]] | list[dict[str, str]]) -> None:
    if rows:
        show_sheet(Sheet(title, rows))

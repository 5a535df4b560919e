"""What was released keeps working, and what it stored keeps its meaning. The fixtures are never written again."""

import argparse
import inspect
import json
import zipfile

import pandas as pd
import pytest
from support import FIXTURES

import calib
from calib.calibration.models import MODELS
from calib.cli.arguments import parser
from calib.reliability.failures import FAILURES
from calib.studies.study import OWN_KEYS, SECTIONS, Top, step_options

RELEASED = {
    part: {name: words.split() for name, words in entries.items()}
    for part, entries in json.loads((FIXTURES / "released_names.json").read_text()).items()
}
FITS = zipfile.Path(FIXTURES / "format-1-fits.zip")
EXPECTED = json.loads((FITS / "expected.json").read_text())


def names(options):
    return {option.name for option in options}


def test_functions_keep_their_arguments_in_order():
    for name, released in RELEASED["functions"].items():
        parameters = inspect.signature(getattr(calib, name)).parameters
        by_position = [
            own for own, parameter in parameters.items() if parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        ]
        assert set(released) <= set(parameters), name
        assert by_position == released[: len(by_position)], name


def test_classes_keep_their_members():
    for name, released in RELEASED["classes"].items():
        kind = getattr(calib, name)
        assert set(released) <= {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}, name


def test_commands_keep_their_flags():
    commands = next(action for action in parser()._actions if isinstance(action, argparse._SubParsersAction)).choices
    for name, released in RELEASED["flags"].items():
        assert set(released) <= {flag for action in commands[name]._actions for flag in action.option_strings}, name


def test_studies_keep_their_keys():
    now = {kind: names([*OWN_KEYS[kind], *step_options(kind)]) for kind in SECTIONS}
    now["top"] = names(Top.options()) | set(SECTIONS)
    for kind, released in RELEASED["study"].items():
        assert set(released) <= now[kind], kind
    for part, registry in (("fit options", MODELS), ("failure options", FAILURES)):
        for name, released in RELEASED[part].items():
            assert set(released) <= names(registry[name].options), name


@pytest.mark.parametrize("model", EXPECTED)
def test_a_stored_fit_of_each_model_means_what_it_did(model, tmp_path):
    (tmp_path / "fit.nc").write_bytes((FITS / f"{model}.nc").read_bytes())
    fit, expected = calib.load(tmp_path / "fit.nc"), EXPECTED[model]
    assert fit.posterior().mean().to_dict() == pytest.approx(expected["means"], rel=1e-12, abs=0)
    (terms,) = fit.idata["log_likelihood"].data_vars.values()
    assert float(terms.sum()) == pytest.approx(expected["log_likelihood"], rel=1e-9)
    predicted = fit.predict(pd.DataFrame(expected["conditions"]))[["q5", "median", "q95"]].iloc[0]
    assert predicted.tolist() == pytest.approx(expected["predicted"], rel=1e-6, abs=0)


def test_a_failure_model_may_still_bring_its_own_checks_and_results():
    @calib.register
    class Noted(calib.FailureModel):
        name = "noted"
        inputs = (calib.Input("x"),)

        def margin(self, v):
            return v["x"]

        def review(self, v):
            yield calib.Finding("own", "warn", "Seen.")

        def estimates(self, v):
            return {"x": float(v["x"])}

    risk = calib.propagate("noted", inputs={"x": 2})
    assert (risk.results["x"], [finding.code for finding in risk.findings if finding.level == "warn"]) == (2, ["own"])

"""The shape of the code, as docs/architecture.md describes it. import-linter holds the layers, and forbids cycles."""

import ast
import inspect
import re

import pytest
from support import ROOT

import calib
from calib.calibration.models import MODELS
from calib.calibration.options import Sampling
from calib.physics.geometries import GEOMETRIES
from calib.reliability.failures import FAILURES
from calib.reliability.settings import Propagation
from calib.tables.options import Reading

FILES = {path.relative_to(ROOT / "calib").as_posix(): path.read_text() for path in (ROOT / "calib").rglob("*.py")}
OF_ONE_MODEL = ("calibration/models/", "physics/geometries/", "reliability/failures/", "reliability/reviews/")
# These words are also a study key, a finding's code, a source of scatter, a shape of it or a plain word.
OTHER_MEANINGS = {"bias", "distribution", "pod", "sizing", "table", "weibull"}


def test_shared_code_names_no_model():
    names = {name for registry in (MODELS, GEOMETRIES) for name in registry if registry.is_built_in(name)}
    for file, text in FILES.items():
        if not file.startswith(OF_ONE_MODEL):
            words = {node.value for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Constant)}
            assert not words & names - OTHER_MEANINGS, file
        assert not re.search(rf'(\.name|\bmodel) (==|!=|in) \(?"({"|".join(names)})"', text), file


def test_calib_is_seldom_imported_inside_a_function():
    functions = [
        node for text in FILES.values() for node in ast.walk(ast.parse(text)) if isinstance(node, ast.FunctionDef)
    ]
    late = {node for function in functions for node in ast.walk(function) if isinstance(node, ast.ImportFrom)}
    assert sum(node.module.startswith("calib") for node in late) <= 30


def test_few_records_are_untyped():
    untyped = re.compile(r"(dict|Mapping)\[str, Any\]|\bSettings\b")
    assert sum(bool(untyped.search(line)) for text in FILES.values() for line in text.splitlines()) <= 80


def test_tab_completion_shows_the_manuals_members(sheet_fit, sheet_checked):
    manual = (ROOT / "docs" / "python.md").read_text()
    risk = calib.propagate("expression", g="x", inputs={"x": 1})
    for one in (sheet_fit, sheet_checked, risk, calib.load(ROOT / "tests" / "fixtures" / "format-1")):
        (row,) = re.findall(rf"^\| `{type(one).__name__}` \|(.*)", manual, re.M)
        assert dir(one) == sorted(re.findall(r"`(\w+)", row))
        for name in dir(one):
            member = getattr(type(one), name, None)
            assert f"{name}:" in type(one).__doc__ or member.__doc__, name


@pytest.mark.parametrize(("function", "groups"), [(calib.fit, (Reading, Sampling)), (calib.propagate, (Propagation,))])
def test_help_shows_every_keyword(function, groups):
    parameters = inspect.signature(function).parameters
    assert {option.name for group in groups for option in group.options()} <= set(parameters)
    assert all(f"{name}:" in function.__doc__ for name in parameters)


def test_the_catalogue_reads_each_docstring_without_importing_it():
    for registry in (MODELS, FAILURES, GEOMETRIES):
        for name in registry:
            assert registry.summary(name) == (registry[name].__doc__ or "").partition("\n")[0]

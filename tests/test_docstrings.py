"""The examples in docstrings are run, and the models say what they compute."""

import ast
import doctest
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = [path for folder in ("models", "flowgraphs", "hardware", "harness") for path in (ROOT / folder).rglob("*.py")]
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts) for path in SOURCES if ">>> " in path.read_text()
)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples(name, unrendered):
    failed, attempted = doctest.testmod(import_module(f"railber.{name}"))
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("name", ["load_plan", "predict", "run", "find", "load_results", "plot_ber"])
def test_the_public_functions_have_examples(name):
    assert ">>> " in getattr(import_module("railber"), name).__doc__


def test_every_public_function_of_a_model_has_a_docstring():
    bare = [
        (path.name, node.name)
        for path in (ROOT / "models").rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.FunctionDef) and not node.name.startswith("_") and not ast.get_docstring(node)
    ]
    assert bare == []

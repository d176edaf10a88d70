"""Rules that the tree as a whole must keep."""

import ast
import re
import tomllib
from pathlib import Path

import pytest

from railber.harness.plan.reading import load_plan
from railber.harness.plan.schema import KEYS

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "models": {"models"},
    "flowgraphs": {"flowgraphs", "models"},
    "hardware": {"hardware", "models"},
    "harness": {"harness", "flowgraphs", "hardware", "models"},
}
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def imports(path):
    """Dotted names, with relative ones spelled out from the root."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = list(path.relative_to(ROOT).parts[: -node.level]) if node.level else []
            yield from (".".join([*base, *filter(None, [node.module]), alias.name]) for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    forbidden = {*MAY_IMPORT, "railber", *(["gnuradio", "numba"] if folder == "models" else [])} - MAY_IMPORT[folder]
    found = [(path.name, name) for path in (ROOT / folder).rglob("*.py") for name in imports(path)]
    assert found
    assert [pair for pair in found if pair[1].split(".")[0] in forbidden] == []


def test_a_wheel_would_hold_every_package_and_data_file():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    files = [path for folder in MAY_IMPORT for path in (ROOT / folder).rglob("*.*") if "__pycache__" not in path.parts]
    assert {".".join(["railber", *path.parent.relative_to(ROOT).parts]) for path in files} <= set(settings["packages"])
    patterns = ["*.py", *(pattern for group in settings["package-data"].values() for pattern in group)]
    assert [path for path in files if not any(map(path.match, patterns))] == []


def test_every_plan_key_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [key for key in KEYS if not re.search(rf"[`.]{key.rpartition('.')[2]}`", manual)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_manuals_first_plan_loads(tmp_path):
    (tmp_path / "plan.toml").write_text(
        re.search(r"```toml\n(.*?)```", (ROOT / "docs/plans.md").read_text(), re.DOTALL)[1]
    )
    assert len(load_plan(tmp_path / "plan.toml").points) == 6

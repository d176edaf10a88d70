"""Rules that the tree as a whole must keep."""

import ast
import re
import tomllib
from pathlib import Path

import networkx
import pytest

from railber.harness.loading import load_plan
from railber.harness.plan.schema import schema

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


def modules():
    """Each source module's name, and the names of those that it imports."""
    paths = [*ROOT.glob("*.py"), *(path for folder in MAY_IMPORT for path in (ROOT / folder).rglob("*.py"))]
    names = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in paths if path.stem != "__init__"}
    return {
        name: {each for full in imports(path) for each in (full, full.rpartition(".")[0]) if each in names}
        for name, path in names.items()
    }


@pytest.mark.parametrize("depth", [2, 3, 4])
def test_imports_make_no_circle_among_folders_or_modules(depth):
    def within(name):
        return ".".join(name.split(".")[:depth])

    edges = {(within(name), within(other)) for name, others in modules().items() for other in others}
    graph = networkx.DiGraph([(first, second) for first, second in edges if first != second])
    assert graph.has_edge("harness.prediction", "harness.plan") == (depth == 2)
    assert next(networkx.simple_cycles(graph), None) is None


def test_the_harness_has_its_rooms_and_they_import_downward():
    order = "install examples results inputs plan prediction measuring media report studies loading running api"
    order = [*order.split(), "companion", "blocks", "cli"]
    assert {path.stem for path in (ROOT / "harness").iterdir() if not path.name.startswith("_")} >= set(order)
    for name, others in modules().items():
        if name.startswith("harness."):
            own, *imported = (
                order.index(each.split(".")[1]) for each in (name, *others) if each.startswith("harness.")
            )
            assert max(imported, default=0) <= own, name


def test_a_run_knows_no_medium_by_name():
    own = re.compile(r"harness\.media\.(bench|recording)\.")
    assert [other for other in modules()["harness.running"] if own.match(other)] == []


MODEM_FOLDER = re.compile(r"(?:models|flowgraphs)\.modems\.(\w+)\.(\w+)")
BUILT_ON = {
    # 802.11g carries 802.11b's PSDU, and in mixed mode has its rates.
    "ofdm": {"wifi.psdu", "wifi.frames", "wifi.modem", "wifi.packet_theory"},
    # 802.11b is DBPSK and DQPSK, with a receiver and a frame of its own.
    "wifi": {
        "single_carrier.modem",
        "single_carrier.transceiver",
        "single_carrier.ideal",
        "single_carrier.diagnostics",
    },
}


def test_no_modem_imports_from_another_but_for_those_that_a_standard_builds_on():
    found = {}
    for name, others in modules().items():
        for other in filter(None, map(MODEM_FOLDER.match, others)):
            if (importer := MODEM_FOLDER.match(name)) and importer[1] != other[1]:
                found.setdefault(importer[1], set()).add(f"{other[1]}.{other[2]}")
    assert found == BUILT_ON


def test_nothing_outside_a_modems_folder_knows_which_modem_it_has():
    own = re.compile(r"(models|flowgraphs)\.(modems\.\w+\.|codes\.(?!code$|decoders$))")
    outside = {name: others for name, others in modules().items() if not own.match(name)}
    # `railber channels` asks about a modulation, with no plan and no modem.
    known = [(name, other) for name, others in outside.items() for other in others if own.match(other)]
    assert [pair for pair in known if "studies.channels" not in pair[0]] == []
    asking = re.compile(r"\.(differential|frame\.modulation)\b|modem\.(frame|inner)\b|config\.(dsss|fhss)|LinearModem")
    sources = {
        name: (ROOT / f"{name.replace('.', '/')}.py").read_text() for name in outside if name.startswith("harness")
    }
    assert [name for name, text in sources.items() if asking.search(text) and "studies.channels" not in name] == []


def test_a_wheel_would_hold_every_package_and_data_file():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    files = [path for folder in MAY_IMPORT for path in (ROOT / folder).rglob("*.*") if "__pycache__" not in path.parts]
    packages = {folder for path in files for folder in path.parents if ROOT in folder.parents}
    assert [folder for folder in packages if not (folder / "__init__.py").exists()] == []
    patterns = ["*.py", *(pattern for group in settings["package-data"].values() for pattern in group)]
    assert [path for path in files if not any(map(path.match, patterns))] == []


def test_every_plan_key_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [key for key in schema().keys if not re.search(rf"[`.]{key.rpartition('.')[2]}`", manual)] == []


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

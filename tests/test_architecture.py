import ast
import re

import pytest

from tests.support import ROOT

# Each may import only those before it.
LAYERS = [
    "core", "errors", "units", "text", "plugin", "site", "loop", "records", "results", "report",
    "runs", "api", "emulate", "service", "cli", "__main__", "__init__",
]  # fmt: skip
PURE = {
    "collections",
    "dataclasses",
    "enum",
    "functools",
    "itertools",
    "math",
    "numpy",
    "scipy",
    "steer",
    "typing",
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_run_one_way_and_never_to_a_driver():
    for path in (ROOT / "steer").rglob("*.py"):
        layer = path.relative_to(ROOT / "steer").parts[0].removesuffix(".py")
        for package, *parts in imports(path):
            assert package != "steer_drivers", path
            assert package != "steer" or LAYERS.index(parts[0]) <= LAYERS.index(layer), (path, parts)


def test_the_mathematics_imports_nothing_that_does_io():
    assert {name[0] for path in (ROOT / "steer" / "core").rglob("*.py") for name in imports(path)} <= PURE


def test_drivers_import_only_the_plugin_api():
    used = {
        name[1] for path in (ROOT / "drivers").rglob("*.py") for name in imports(path) if name[0] == "steer"
    }
    assert used == {"plugin"}


def test_the_api_example_runs(capsys):
    code, printed = re.findall(r"```\w*\n(.*?)```", (ROOT / "docs" / "api.md").read_text(), re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out == printed


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda p: p.name
)
def test_links_in_the_docs_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []

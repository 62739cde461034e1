import ast
import re

import pytest

from tests.support import ROOT

# Each may import only those before it.
LAYERS = [
    "thresholds", "core", "errors", "units", "wording", "text", "plugin", "formats", "sources", "site",
    "events", "scale", "screen", "steering", "learn", "utc", "loop", "records", "results", "report",
    "couriers", "runs", "api", "emulate", "service", "web", "cli", "__main__", "__init__",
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
    for link, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings], link


def calls(path):
    nodes = (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Call))
    return {ast.unparse(node.func) for node in nodes}


def test_only_the_scale_moves_the_scale():
    moving = re.compile(r"(filter|kalman|estimator)\.(move_scale|reweight|redefine)$|account\.book$")
    callers = {path.name for path in (ROOT / "steer").rglob("*.py") if any(map(moving.search, calls(path)))}
    assert callers == {"scale.py"}


def test_the_screen_knows_neither_the_scale_nor_the_filter():
    known = {
        ".".join(name[:3]) for path in (ROOT / "steer" / "screen").glob("*.py") for name in imports(path)
    }
    assert "steer.scale.members" in known and not known & {"steer.scale.scale", "steer.core.filter"}


def test_no_part_writes_another_parts_fields():
    """Each writes to `self.field`, or to a local array, but never through an object that it was given."""
    for layer in ("scale", "screen", "steering", "learn", "utc", "loop"):
        for path in (ROOT / "steer" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(getattr(node, "ctx", None), ast.Store):
                    target = ast.unparse(node).partition("[")[0].removeprefix("self.")
                    assert (
                        "." not in target or isinstance(node, ast.Tuple) or target.startswith("snapshot.")
                    ), (path.name, target)


def test_the_loop_does_no_io_and_calls_no_blas_by_hand():
    layers = ("core", "scale", "screen", "steering", "learn", "utc", "loop")
    used = {
        tuple(name)
        for layer in layers
        for path in (ROOT / "steer" / layer).rglob("*.py")
        for name in imports(path)
    }
    assert {name[0] for name in used} <= PURE | {"copy", "heapq", "json", "zlib"}
    assert not [name for name in used if "blas" in name]

"""Random one-line mutations of the loop, by cosmic-ray's operators, each tried against the tests.

Each mutant meets the quick tests alone. Those that pass meet the slow tests all at once, and a failure is
traced to the mutants that cause it on their own. So the slow tests run once, and not once for each.

The exit status is 1 if more than one in ten passes every test. Such a survivor is a missing test, or else
changes nothing.
"""

import argparse
import ast
import compileall
import contextlib
import itertools
import os
import random
import re
import shutil
import signal
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from importlib import import_module
from importlib.util import cache_from_source
from multiprocessing import get_context
from pathlib import Path

import pytest
from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

ROOT = Path(__file__).parent.parent
COUNT = 100
CODE = ["scale/**/*.py", "screen/*.py", "steering/*.py", "loop/*.py"]
CORE = ("filter", "covariance", "consistency", "law", "saved", "pairs", "weights", "states")
CODE += [f"core/{name}.py" for name in CORE]
# The first are the quick ones. The cheapest of the rest come next, since a failure is run several times.
TESTS = ["loop/parts/test_*.py"]
TESTS += [f"loop/test_{name}.py" for name in ("frozen", "parking", "ledger", "downtime", "restart")]
TESTS += ["core/test_filter.py", "service/test_formats.py", "loop/test_scenarios.py", "loop/test_*.py"]
TESTS += ["core/test_*.py", "learn/test_learning.py", "service/test_store.py", "service/test_operation.py"]
# The quick tests that go first for a module, unless some have its own name.
NEAREST = {
    "command": ("limiter", "trips"),
    "core": ("covariance", "consistency", "law", "saved", "weights"),
    "cycle": ("acquisition", "timeline", "parts"),
    "downtime": ("reboot",),
    "episodes": ("estimate", "stop"),
    "guard": ("effect",),
    "inputs": ("balanced", "blend", "leaks", "offset", "origin", "repair"),
    "ledger": ("books", "reconcile", "wiring"),
    "links": ("frozen", "pairs"),
    "scale": ("account", "assembly"),
    "sums": ("noise",),
    "verdicts": ("sift",),
}
LIBRARIES = ("scipy.linalg", "scipy.optimize", "scipy.stats", "pydantic.main", "yaml", "click", "structlog")
# Seconds, after which a run counts as hung.
QUICK_PATIENCE, PATIENCE = 120, 900


@dataclass(frozen=True)
class Mutant:
    number: int
    path: Path
    line: int
    before: list[str]
    after: list[str]
    """The lines that take the place of those `before`, from `line` on."""


def annotations(text):
    """The places of type annotations, which nothing runs."""
    nodes = (
        getattr(node, key, None) for node in ast.walk(ast.parse(text)) for key in ("annotation", "returns")
    )
    return [
        ((node.lineno, node.col_offset), (node.end_lineno, node.end_col_offset)) for node in nodes if node
    ]


def mutations():
    """By line, so that an operator with many variants does not crowd out the rest."""
    lines = defaultdict(list)
    kinds = [plugins.get_operator(name) for name in sorted(plugins.operator_names())]
    for path in sorted(path for pattern in CODE for path in (ROOT / "steer").glob(pattern)):
        nodes, skipped = list(ast_nodes(get_ast(text := path.read_text()))), annotations(text)
        for operator in (kind() for kind in kinds if not kind.arguments()):
            places = (start for node in nodes for start, _ in operator.mutation_positions(node))
            for occurrence, place in enumerate(places):
                if not any(start <= place < end for start, end in skipped):
                    lines[path.relative_to(ROOT), place[0]].append((operator, occurrence))
    return lines


def draw(seed):
    """Each as its file, and the text before and after. One that is not Python tests nothing."""
    chance, lines = random.Random(seed), mutations()
    for place in chance.sample(sorted(lines), len(lines)):
        text = (ROOT / place[0]).read_text()
        changed = mutate_code(text, *chance.choice(lines[place]))
        with contextlib.suppress(SyntaxError):
            ast.parse(changed)
            yield place[0], text.splitlines(True), changed.splitlines(True)


def choose(seed, numbers):
    drawn = list(itertools.islice(draw(seed), COUNT))
    for number in numbers:
        path, before, after = drawn[number]
        first = next((n for n, line in enumerate(after) if line != before[n]), 0)
        before, after = before[first:], after[first:]
        while before and after and before[-1] == after[-1]:
            del before[-1], after[-1]
        yield Mutant(number, path, first + 1, before, after)


@contextlib.contextmanager
def mutated(copy, mutants):
    texts = {each.path: (copy / each.path).read_text() for each in mutants}
    for path, text in texts.items():
        lines = text.splitlines(True)
        for each in sorted(mutants, key=lambda each: -each.line):
            if each.path == path:
                lines[each.line - 1 : each.line - 1 + len(each.before)] = each.after
        (copy / path).write_text("".join(lines))
        # Bytecode is checked only by the source's size and whole seconds.
        Path(cache_from_source(copy / path)).unlink(missing_ok=True)
    yield
    for path, text in texts.items():
        (copy / path).write_text(text)
        compileall.compile_file(copy / path, quiet=2)


def run_tests(copy, tests, output, keep_bytecode):
    """In a forked process, which has imported the libraries but nothing of steer."""
    os.setsid()
    os.chdir(copy)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(output.fileno(), stream.fileno())
    sys.path[:0] = paths = [str(copy), str(copy / "drivers")]
    os.environ["PYTHONPATH"] = os.pathsep.join(paths)
    sys.dont_write_bytecode = not keep_bytecode
    sys.exit(pytest.main(["-xv", "--tb=no", "-rN", *tests]))


def failure(copy, tests, mutants, patience=PATIENCE):
    """The first test that fails or hangs, or None."""
    with mutated(copy, mutants), tempfile.TemporaryFile("w+") as output:
        run = get_context("fork").Process(target=run_tests, args=(copy, tests, output, not mutants))
        run.start()
        try:
            run.join(patience)
        finally:
            # With any service that a test has left running.
            with contextlib.suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
        run.join()
        output.seek(0)
        started = re.findall(r"^(tests/\S+::\w+(?:\[.*?\](?= (?:[A-Z]{5}|$)))?)", output.read(), re.MULTILINE)
    return (started or tests)[-1] if run.exitcode else None


def culprits(copy, test, mutants):
    """Of `mutants` that together fail the test, those that do so alone."""
    if len(mutants) == 1:
        return mutants
    halves = mutants[::2], mutants[1::2]
    return [each for half in halves if failure(copy, [test], half) for each in culprits(copy, test, half)]


def demand_passes(copy, tests):
    if test := failure(copy, tests, []):
        sys.exit(f"{test} fails without any mutation")


def report(mutant, test):
    change = [f"- {each.strip()}" for each in mutant.before] + [f"+ {each.strip()}" for each in mutant.after]
    outcome = ["killed", test] if test else ["SURVIVED", *change]
    print(mutant.number, f"{mutant.path}:{mutant.line}", *outcome, sep="  ", flush=True)


def after_quick_tests(copy, files, mutants):
    demand_passes(copy, files)
    for mutant in mutants:
        stem = mutant.path.stem
        name = next((name for name, modules in NEAREST.items() if stem in modules), stem)
        nearest = [file for file in files if Path(file).stem == f"test_{name}"]
        groups = filter(None, [nearest, [file for file in files if file not in nearest]])
        if test := next(
            filter(None, (failure(copy, each, [mutant], QUICK_PATIENCE) for each in groups)), None
        ):
            report(mutant, test)
        else:
            yield mutant


def after_slow_tests(copy, files, mutants):
    for file in files:
        skipped = []
        while mutants and (test := failure(copy, [*skipped, file], mutants)):
            demand_passes(copy, [test])
            killed = culprits(copy, test, mutants)
            for mutant in killed:
                report(mutant, test)
            mutants = [each for each in mutants if each not in killed]
            if not killed:
                if test == file:
                    sys.exit(f"together, the mutants keep {file} from loading; try fewer at once")
                skipped.append(f"--deselect={test}")
    return mutants


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int, nargs="?", default=2026)
    parser.add_argument("numbers", type=int, nargs="*", default=range(COUNT), help="the mutants to try")
    parser.add_argument("--quick", action="store_true", help="stop after the quick tests")
    arguments = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for library in LIBRARIES:
        import_module(library)
    mutants = list(choose(arguments.seed, arguments.numbers))
    # File by file, since pytest loses the order of arguments that overlap.
    quick, *slow = (
        [str(path.relative_to(ROOT)) for path in sorted((ROOT / "tests").glob(each))] for each in TESTS
    )
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "steer")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "*out"))
        compileall.compile_dir(copy, quiet=2)
        alive = list(after_quick_tests(copy, quick, mutants))
        if not arguments.quick:
            print("on to the slow tests:", *(each.number for each in alive), flush=True)
            alive = after_slow_tests(copy, dict.fromkeys(file for each in slow for file in each), alive)
    for mutant in alive:
        report(mutant, None)
    print(f"{len(mutants) - len(alive)} of {len(mutants)} killed")
    sys.exit(len(alive) > len(mutants) / 10)


if __name__ == "__main__":
    main()

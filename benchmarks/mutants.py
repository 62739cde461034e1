"""Random one-line mutations of the loop, by cosmic-ray's operators, each tried against the tests.

The arguments are a seed, and optionally the numbers of the mutants to try. The exit status is 1 if more
than one in ten passes every test. Such a survivor is a missing test, or else changes nothing.
"""

import ast
import difflib
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

from tests.support import ROOT

COUNT = 100
CODE = ["scale/**/*.py", "screen/*.py", "steering/*.py", "loop/*.py"]
CODE += [f"core/{name}.py" for name in ("filter", "covariance", "consistency", "law", "saved")]
# Those that kill soonest come first.
TESTS = [f"loop/test_{name}.py" for name in ("restart", "ledger", "parking", "frozen", "downtime")]
TESTS += ["core/test_filter.py", "service/test_formats.py", "loop", "core", "service/test_store.py"]
TESTS += ["service/test_operation.py"]
PATIENCE = 900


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


def survives(copy):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(copy), str(copy / "drivers")])}
    command = [sys.executable, "-B", "-m", "pytest", "-xq", *(f"tests/{each}" for each in TESTS)]
    try:
        return not subprocess.run(
            command, cwd=copy, env=environment, capture_output=True, timeout=PATIENCE
        ).returncode
    except subprocess.TimeoutExpired:
        return False


def main(seed=1, *numbers):
    chance, lines, survivors = random.Random(seed), mutations(), 0
    chosen = [(place, chance.choice(lines[place])) for place in chance.sample(sorted(lines), COUNT)]
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(
            shutil.copytree(
                ROOT, Path(folder, "steer"), ignore=shutil.ignore_patterns(".*", "__pycache__", "*out")
            )
        )
        if not survives(copy):
            sys.exit("the tests fail without any mutation")
        for number in (numbers := numbers or range(COUNT)):
            (path, line), mutation = chosen[number]
            text = (copy / path).read_text()
            (copy / path).write_text(mutant := mutate_code(text, *mutation))
            survivors += (alive := survives(copy))
            (copy / path).write_text(text)
            change = [
                each for each in difflib.ndiff(text.splitlines(), mutant.splitlines()) if each[0] in "-+"
            ]
            print(
                number,
                "SURVIVED" if alive else "killed",
                f"{path}:{line}",
                *change * alive,
                sep="  ",
                flush=True,
            )
    print(f"{len(numbers) - survivors} of {len(numbers)} killed")
    sys.exit(survivors > len(numbers) / 10)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

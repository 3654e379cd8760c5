"""Measure how many random faults in the numerical code the quick tests notice.

    python tests/mutate.py [--seed N] [--count N] [--only N,N,...] [--near]

Each trial changes one operator or constant in a copy of the project, and runs the tests until one
fails. A fault that none notices costs a whole run, so this takes about an hour. With --near, it
stops after the reference and the tests of the nearest folders, which gives a lower bound.
"""

import argparse
import ast
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PROJECT = Path(__file__).parents[1]
NUMERICAL = [
    "kernels",
    "series",
    "screening",
    "network",
    "uncertainty",
    "results",
    "cube",
    "plasma",
    "estimators",
    "two_spacecraft",
    "imputation",
    "statistics",
    "analysis",
    "studies",
]
# These only compile, store, schedule, word or draw.
NOT_NUMERICAL = re.compile(r"kernels/(cache|jit)|wording|showing|cube/store/|studies/survey/")
# The folders of tests that use a folder most, where those are not its namesake alone.
NEAR = {
    "kernels": ["kernels", "series", "estimators", "statistics"],
    "series": ["series", "analysis", "plasma", "reading/test_times.py", "cube/test_correct.py"],
    "results": ["saving", "plots", "analysis"],
    "estimators": ["estimators", "analysis"],
    "imputation": ["imputation", "plasma"],
    "uncertainty": ["uncertainty", "studies/test_verdicts.py", "studies/test_studies.py"],
    "plasma": ["plasma", "analysis/test_thresholds.py", "statistics/test_regime.py"],
}
SHOWING = ("draw", "describe")  # the functions with which a statistic is shown
LEAST_CONSTANT = 1e-5  # smaller ones guard against rounding or a division by zero
OTHER_OPERATOR = {
    **{ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult},
    **{ast.FloorDiv: ast.Mult, ast.Pow: ast.Mult},
    **{ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Gt: ast.LtE, ast.GtE: ast.Lt},
}
NOT_COPIED = (".git", ".venv*", ".*_cache", "site", "__pycache__")
QUICK = "not (slurm or hosts or slow)"
REFERENCE = "tests/test_reference.py"
LONGEST_SECONDS = 600  # after which a fault has made a loop endless


def is_text(node):
    """Say whether a node builds text. A fault there is no fault of arithmetic."""
    if isinstance(node, ast.BinOp):
        return is_text(node.left) or is_text(node.right)
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str)
    return isinstance(node, ast.JoinedStr)


def places(node):
    """Yield the nodes that can be changed."""
    is_showing = isinstance(node, ast.FunctionDef) and node.name in SHOWING
    if is_showing or is_text(node):
        return
    if isinstance(node, ast.BinOp | ast.AugAssign) and type(node.op) in OTHER_OPERATOR:
        yield node
    if isinstance(node, ast.Compare) and type(node.ops[0]) in OTHER_OPERATOR:
        yield node
    is_number = isinstance(node, ast.Constant) and type(node.value) in (int, float)
    if is_number and not 0 < node.value < LEAST_CONSTANT:
        yield node
    for child in ast.iter_child_nodes(node):
        yield from places(child)


def change(node):
    """Swap an operator for its opposite, or double a constant. 0 becomes 1."""
    if isinstance(node, ast.Constant):
        node.value = 2 * node.value or 1
    elif isinstance(node, ast.Compare):
        node.ops[0] = OTHER_OPERATOR[type(node.ops[0])]()
    else:
        node.op = OTHER_OPERATOR[type(node.op)]()


def all_places(package):
    found = []
    for folder in NUMERICAL:
        for path in sorted((package / folder).rglob("*.py")):
            if not NOT_NUMERICAL.search(path.as_posix()):
                count = len(list(places(ast.parse(path.read_text()))))
                found += [(path, number) for number in range(count)]
    return found


def first_failure(copy, stages):
    """Run the tests until one fails, and return its name. If all pass, return an empty text."""
    env = os.environ | {"PYTHONPATH": str(copy), "SFDASK_CACHE_DIR": str(copy / "kernels")}
    for stage in stages:
        command = [sys.executable, "-m", "pytest", "-x", "-m", QUICK, *stage]
        try:
            done = subprocess.run(
                command, cwd=copy, env=env, capture_output=True, text=True, timeout=LONGEST_SECONDS
            )
        except subprocess.TimeoutExpired:
            return "an endless loop"
        if done.returncode:
            named = re.search(r"^(?:FAILED|ERROR) (\S+)", done.stdout, re.MULTILINE)
            return named[1] if named else "a crash"
    return ""


def stages_for(folder, only_near):
    """Run the reference first, since it notices most faults, and soonest."""
    near = [REFERENCE, *(f"tests/{each}" for each in NEAR.get(folder, [folder]))]
    stages = [["-n0", *near]]
    if not only_near:
        stages.append([f"--ignore={each}" for each in near])
    return stages


def trial(copy, path, number, only_near):
    """Make one fault, and name the test that notices it."""
    source = path.read_text()
    tree = ast.parse(source)
    node = list(places(tree))[number]
    before = ast.unparse(node)
    change(node)
    path.write_text(ast.unparse(tree))
    failure = first_failure(copy, stages_for(path.relative_to(copy).parts[1], only_near))
    path.write_text(source)
    where = f"{path.relative_to(copy)}:{node.lineno}"
    return failure, f"{where}  {before[:60]}  to  {ast.unparse(node)[:60]}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--near", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--only", help="the numbers of the trials to make")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "project"
        shutil.copytree(PROJECT, copy, ignore=shutil.ignore_patterns(*NOT_COPIED))
        if failure := first_failure(copy, stages_for("kernels", given.near)):
            sys.exit(f"The tests fail without any fault: {failure}")
        drawn = random.Random(given.seed).sample(all_places(copy / "sfdask"), given.count)
        numbers = map(int, given.only.split(",")) if given.only else range(given.count)
        outcomes = []
        for number in numbers:
            failure, fault = trial(copy, *drawn[number], given.near)
            outcomes.append(bool(failure))
            print(f"{number:2} {fault}: {failure or 'MISSED'}", flush=True)
    print(f"{sum(outcomes)} of {len(outcomes)} were noticed.")


if __name__ == "__main__":
    main()

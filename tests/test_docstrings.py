"""The examples in docstrings run, and every public function has one, and a reference."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest

import sfdask
from sfdask.simulation.demo_files import FOLDER, write_demo_files

ROOT = Path(sfdask.__file__).parent
PUBLIC = {
    f"{module.__name__}.{name}": each
    for module in (sfdask, sfdask.plots)
    for name in module.__all__
    if callable(each := getattr(module, name)) and not name.startswith("Sfdask")
}
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts)
    for path in sorted(ROOT.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


def run(examples):
    report = []
    assert doctest.DocTestRunner().run(examples, out=report.append).failed == 0, "".join(report)


@pytest.fixture(scope="module")
def demo_folder(tmp_path_factory):
    return write_demo_files(tmp_path_factory.mktemp("demo"))[0].parent


@pytest.mark.slow
@pytest.mark.usefixtures("archive")
@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_example_runs(name, client, demo_folder, tmp_path, monkeypatch):
    text = inspect.getdoc(PUBLIC[name])
    assert "References\n---" in text
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert any(name in each.source for each in examples.examples)
    monkeypatch.chdir(tmp_path)
    FOLDER.symlink_to(demo_folder)
    # All examples share one cluster, which saves starting one for each.
    connect = sfdask.connect
    monkeypatch.setattr(sfdask, "connect", lambda **_: connect(client.scheduler.address))
    run(examples)


def test_the_inner_examples_run():
    found = [
        each
        for module in WITH_EXAMPLES
        for each in doctest.DocTestFinder().find(importlib.import_module(module))
        if each.examples and each.examples[0].source != "import sfdask\n"
    ]
    assert len(found) > 10
    for examples in found:
        run(examples)


@pytest.mark.parametrize("name", PUBLIC)
def test_help_gives_every_parameter_a_type_and_a_sentence(name):
    text = inspect.getdoc(PUBLIC[name])
    entries = dict(re.findall(r"^\**(\w+) : .+\n((?:    .+\n)+)", text, re.MULTILINE))
    assert list(entries) == list(inspect.signature(PUBLIC[name]).parameters)
    assert all(each.endswith(".\n") for each in entries.values())

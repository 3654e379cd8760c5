"""A Sphinx extension that tries the examples of each page, so that none goes stale."""

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import click
from docutils import nodes
from sphinx.util.logging import getLogger

from sfdask.cli import main
from sfdask.simulation.demo_files import FOLDER, write_demo_files


def python_fault(code):
    """Run a page's blocks as one script. Those for SLURM run in the tests, which have one."""
    with tempfile.TemporaryDirectory() as folder:
        write_demo_files(Path(folder) / FOLDER)
        with open(f"{folder}/example.py", "w", encoding="utf-8") as file:
            file.write(code)
        mode = ["-m", "py_compile"] if '"slurm"' in code else []
        done = subprocess.run(
            [sys.executable, *mode, "example.py"], cwd=folder, capture_output=True, text=True
        )
    return done.stderr if done.returncode else None


def command_fault(line):
    words = shlex.split(line, comments=True)
    if not words or words[0].rpartition("/")[2] != "sfdask":
        return None
    try:
        main.commands[words[1]].make_context(words[1], words[2:])
    except (KeyError, click.ClickException) as error:
        return f"{line}: {error!r}"
    return None


def try_examples(app, page):
    def blocks(language):
        found = page.findall(nodes.literal_block)
        return "\n".join(each.astext() for each in found if each.get("language") == language)

    if page["source"].endswith(".md"):
        faults = [*map(command_fault, blocks("sh").replace("\\\n", " ").splitlines())]
        faults.append(blocks("python") and python_fault(blocks("python")))
        for fault in filter(None, faults):
            getLogger(__name__).warning(f"An example fails: {fault}", location=app.env.docname)


def setup(app):
    app.connect("doctree-read", try_examples)

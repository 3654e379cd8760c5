"""The site. Its source is the whole repository, so that links work there and on GitHub alike."""

import html
import shutil
import sys
from pathlib import Path

import ziamath
from docutils import nodes

import sfdask
from sfdask.analysis.catalog import quantities_for
from sfdask.results.meanings import MEANINGS
from sfdask.statistics.table import STATISTICS

sys.path.append(str(Path(__file__).parent))

project, version, root_doc = "sfdask", sfdask.__version__, "README"
include_patterns = ["README.md", "C*.md", "docs/*.md", "docs/*.rst", "notebooks/*.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click", "examples"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath", "html_image"], 3
nb_execution_mode, nb_execution_timeout, nb_output_stderr = "force", 600, "remove"
nb_execution_excludepatterns = ["heliosphere.ipynb"]  # it needs real data; a test runs it
nb_execution_in_temp = nb_execution_raise_on_error = True
autodoc_typehints, default_role, napoleon_use_rtype = "none", "py:obj", False
html_theme, html_title, html_math_renderer, html_show_copyright = "furo", "sfdask", "svg", False

CONTENTS = {
    "Manual": "tutorial error-cube cluster analyze input survey limits",
    "Science": "definitions method cube-method accuracy heliosphere speed",
    "Notebooks": "../notebooks/*",
    "Reference": "glossary variables api reference commands ../CHANGELOG ../CONTRIBUTING",
}


def add_contents(_app, name, source):
    for caption, pages in CONTENTS.items() if name == root_doc else ():
        listed = "\n".join(f"docs/{page}".replace("docs/../", "") for page in pages.split())
        source[0] += f"\n```{{toctree}}\n:hidden:\n:glob:\n:caption: {caption}\n{listed}\n```\n"


def add_variables(_app, name, source):
    if name != "docs/variables":
        return
    owners = {
        each.name: key for key, statistic in STATISTICS.items() for each in statistic.quantities
    }
    declared = {each.name: each for each in quantities_for(STATISTICS)}
    source[0] += "\n| name | meaning | dimensions | unit | statistic |\n|---|---|---|---|---|\n"
    for key, each in sorted(declared.items()):
        unit = each.units.format(field="nT", squared="nT²", density="nT²/Hz")
        cells = [f"`{key}`", each.meaning, ", ".join(each.dims), unit, owners.get(key, "")]
        source[0] += f"| {' | '.join(cells)} |\n"
    for function, meanings in MEANINGS.items():
        source[0] += f"\n## {function}\n\n| name | meaning |\n|---|---|\n"
        for key, meaning in sorted(meanings.items()):
            source[0] += f"| `{key}` | {meaning.format(statistic='S_2')} |\n"


def write_svg(translator, node):
    """Draw a formula as outlines, so that the site needs neither a script nor a font for math."""
    is_block = isinstance(node, nodes.math_block)
    latex = node.astext().strip()
    ziamath.config.svg2 = False  # whole paths: the ids of shared symbols would clash on a page
    formula = ziamath.Latex(latex, size=17, inline=not is_block, color="currentColor")
    style = "max-width:100%;height:auto;display:block;margin:1em auto"
    if not is_block:
        style = f"vertical-align:{formula.getyofst() - 1:.1f}px"
    opening = f'<svg role="img" aria-label="{html.escape(latex)}" style="{style}"'
    translator.body.append(formula.svg().replace("<svg", opening, 1))
    raise nodes.SkipNode


def copy_front_page(app, error):
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("source-read", add_variables)
    app.connect("build-finished", copy_front_page)
    app.add_html_math_renderer("svg", (write_svg, None), (write_svg, None))

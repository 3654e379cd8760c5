"""CITATION.cff, from which GitHub and Zenodo make the software's reference."""

from pathlib import Path

import yaml

import sfdask


def test_the_citation_names_this_version():
    citation = yaml.safe_load((Path(__file__).parents[1] / "CITATION.cff").read_text())
    assert citation["version"] == sfdask.__version__

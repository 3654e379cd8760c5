"""Rebuilds the shipped whole-record model in place, in half an hour on two cores.

Usage: python -m training.whole_record PATHS...     (docs/method.md lists them)
With SFDASK_CLUSTER=slurm it runs there, from a working folder that the nodes share.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

import sfdask
from sfdask.estimators.networks import SHIPPED_FILE
from sfdask.network.ensemble import save_ensembles
from training.real_files import read_real_data
from training.whole_record.train import train_record

FILES_OF_EXAMPLES = 140

if __name__ == "__main__":
    real = read_real_data(sys.argv[1:])
    cluster = os.environ.get("SFDASK_CLUSTER", "local")
    with tempfile.TemporaryDirectory(dir=os.getcwd()) as work, sfdask.connect(cluster) as client:
        networks = train_record(client, real, Path(work), FILES_OF_EXAMPLES)
    sources = sorted(map(os.path.basename, sys.argv[1:]))
    save_ensembles(
        networks, json.dumps({"sources": sources, "version": sfdask.__version__}), SHIPPED_FILE
    )

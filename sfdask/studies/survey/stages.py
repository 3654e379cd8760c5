"""The stages of a survey as jobs for the cluster, and what their checkpoints rest on."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
from distributed import Client

from sfdask.cluster.checkpoint import digest
from sfdask.cluster.reduction import Reduction, reduce
from sfdask.files.bundles import Arrays
from sfdask.studies.survey.one_window import SurveyPlan


@dataclass
class Stages:
    """Runs the stages of a survey, each with a checkpoint of its own."""

    client: Client
    identity: dict[str, object]
    basis: dict[str, object]
    folder: str | None
    progress: bool | None

    def run(
        self,
        label: str,
        items: list,
        task: Callable,
        rows: Sequence[str],
        facts: object = None,
        silent: bool = False,
    ) -> Arrays:
        """Run one stage. It and all later ones rest on its ``items`` and ``facts``."""
        self.basis[label] = digest([items, facts])
        job = Reduction(label, items, task, self.identity, rows, dict(self.basis), silent)
        subfolder = "windows" if label == "survey" else label
        checkpoint = self.folder and f"{self.folder}/{subfolder}"
        return reduce(self.client, job, checkpoint, self.progress)


def identity_of(plan: SurveyPlan) -> dict[str, object]:
    """Return the options in which a run must equal the one whose checkpoint it takes up."""
    options = asdict(replace(plan.request, predictor=None))
    options["despike"] = False  # earlier releases' default. The work rests on it through the basis
    if plan.request.total and not plan.request.resamples:  # so that runs of version 0.3 resume
        del options["total"], options["resamples"]
    identity = {name: np.asarray(each).tolist() for name, each in options.items()}
    identity["model"] = plan.request.predictor and plan.request.predictor.digest
    if plan.chosen.labels:
        identity["statistics"] = plan.chosen.labels
    return identity

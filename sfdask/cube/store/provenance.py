"""What a model records of the stores that it learned from, and what follows from that."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

Provenance = dict  # plain data on one store, as `Store.provenance` gives it
OTHER_INTERVALS = (
    "Make each store from its own files, or synthesize it with its own seed= (--seed)."
)


def trained_on(attrs: Mapping[str, object]) -> list[Provenance]:
    """Return the stores behind a model with these attributes."""
    return json.loads(str(attrs["trained_on"]))


def origins(stores: Iterable[Provenance]) -> Counter[str]:
    """Count the different intervals that came from each file's data, or from each seed."""
    found: Counter[str] = Counter()
    for store in stores:
        settings = store["settings"]
        if store.get("made_by") == "synthesize":  # a smaller store is the start of a larger one
            own = {f"seed {settings['seed']}, {settings['samples']} samples": store["intervals"]}
        else:  # users' own stores, and those of earlier releases, are only known as wholes
            own = store.get("contents") or {store.get("fingerprint"): store["intervals"]}
        found |= Counter(own)
    return found


def shared_intervals(first: Iterable[Provenance], second: Iterable[Provenance]) -> int:
    """Count the intervals that come from the same data in two sets of stores."""
    return (origins(first) & origins(second)).total()


def span_range(spans: np.ndarray) -> list[float]:
    """Return the least, the median and the most of the correlation times in each interval."""
    return np.quantile(spans, [0, 0.5, 1]).tolist()


def spans_of(store: Provenance) -> list[float]:
    """Return a store's `span_range`. Earlier releases recorded only the span that was asked for."""
    return store.get("spans") or [float(store["settings"]["correlation_times"])] * 3


def spans_text(spans: list[float]) -> str:
    """Put a `span_range` into words.

    >>> spans_text([10, 10, 10]), spans_text([10, 24.6, 177.2])
    ('10 correlation times', '10 to 177 correlation times (median 24.6)')
    """
    least, median, most = (f"{float(f'{span:.3g}'):g}" for span in spans)
    if least == most:
        return f"{least} correlation times"
    return f"{least} to {most} correlation times (median {median})"

"""`synthesize`: a store of synthetic turbulence."""

from functools import partial

import numpy as np
from distributed import Client

from sfdask.cluster.client import require_client
from sfdask.cube.step3_gapped_store import Report, StoreLayout, fill_store
from sfdask.cube.store.writer import StoreWriter
from sfdask.errors import require_count
from sfdask.files.urls import PathLike
from sfdask.options import with_options
from sfdask.simulation.gaps import Gaps, as_gaps, seeded_generator
from sfdask.simulation.turbulence import turbulent_interval

_SYNTHETIC_START = np.datetime64("2000-01-01", "ns")


@with_options
def synthesize(
    client: Client,
    store: PathLike,
    *,
    intervals: int,
    versions: int = 25,
    seed: int = 0,
    gaps: str | Gaps | np.ndarray = "paper",
    samples: int = 10_000,
    correlation_times: float = 10.0,
    chunk_intervals: int | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Report:
    """Make a store of synthetic vector turbulence.

    Parameters
    ----------
    store : path or URL
        The Zarr store to write.
    intervals : int
        How many complete intervals to make. With the same ``seed``, a smaller store is the start of
        a larger one, so give a test store its own.

    References
    ----------
    The manual: docs/error-cube.md.

    Examples
    --------
    >>> import sfdask
    >>> with sfdask.connect() as client:
    ...     report = sfdask.synthesize(client, "made.zarr", intervals=4, samples=1000)
    >>> report.intervals
    4
    """
    require_client(client)
    intervals = require_count("intervals", intervals, 1, 100_000_000)
    layout = StoreLayout(versions, seed, samples, correlation_times, chunk_intervals, as_gaps(gaps))
    settings = layout.describe() | {"intervals": intervals}
    generate = partial(_generate, layout)
    described = {
        "start": _SYNTHETIC_START + np.arange(intervals) * np.timedelta64(1, "s"),
        "cadence": np.ones(intervals),
        "correlation_time": np.full(intervals, samples / correlation_times),
        "source": np.full(intervals, "synthetic"),
    }
    with StoreWriter(store, "synthesize", settings, overwrite) as writer:
        checksums = fill_store(client, writer, layout, range(intervals), 3, generate, progress)
        writer.finish(checksums, described, "nT", sources={"synthetic": intervals}, skipped={})
    spans = [correlation_times] * 3
    return Report(writer.destination, intervals, versions, {"synthetic": intervals}, {}, {}, spans)


def _generate(layout: StoreLayout, number: int) -> tuple[np.ndarray, str]:
    identity = f"synthetic-{number}"
    rng = seeded_generator(layout.seed, "turbulence", identity)
    return turbulent_interval(
        rng, layout.samples, layout.samples / layout.correlation_times
    ), identity

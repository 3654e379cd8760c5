"""The driver at 1, 10 and 100 times the paper's size, with a no-op in place of the kernel.

    python benchmarks/scale.py

The no-op returns sums of the real size, so moving and adding them is measured too.
"""

import tempfile
import time
from functools import partial
from pathlib import Path

import cloudpickle
import numpy as np
from timing import seconds

import sfdask
from sfdask.cluster.reduction import Reduction, reduce, split_subtrees, subtree_graph
from sfdask.cube.models.error_cube.tables import Edges
from sfdask.cube.statistic import S2
from sfdask.cube.step4_build_cube import chunk_sums
from sfdask.cube.store.opening import open_store

PAPER_CHUNKS = 168


def no_op(shapes, edges, chunk):
    return {name: np.zeros(shape) for name, shape in shapes.items()}


def main():
    with tempfile.TemporaryDirectory() as folder, sfdask.connect(workers=2) as client:
        sfdask.synthesize(client, folder, intervals=64, chunk_intervals=64)
        store = open_store(folder)
        (chunk,) = store.chunks
        edges = Edges.make((25, 25, 25), 2000)
        work = partial(chunk_sums, S2, edges, "observed", 2000, store.correlation_times, chunk)
        shapes = {name: values.shape for name, values in work().items()}
        per_chunk = seconds(work, 9)
        megabytes = sum(path.stat().st_size for path in Path(folder).glob("*/0.0.0")) / 1e6
        print(f"one chunk: {per_chunk:.3f} s, {megabytes:.1f} MB, {megabytes / per_chunk:.0f} MB/s")
        for times in (1, 10, 100):
            chunks = [chunk._replace(number=number) for number in range(times * PAPER_CHUNKS)]
            job = Reduction("no-op", chunks, partial(no_op, shapes, edges), {})
            graphs = [subtree_graph(job, part, "x")[0] for part in split_subtrees(len(chunks))]
            size = sum(len(cloudpickle.dumps(graph)) for graph in graphs) / 1e6
            # The scheduler and the client share this process, as they do on a login node.
            start = time.process_time()
            wall = seconds(partial(reduce, client, job, progress=False))
            busy = time.process_time() - start
            print(
                f"{times} x: {sum(map(len, graphs))} tasks, graph {size:.1f} MB, {wall:.1f} s,"
                f" scheduler and client CPU {busy:5.1f} s;"
                f" projected to saturate at {per_chunk * len(chunks) / busy:.0f} workers"
            )
        print(f"projected: 1 GB/s of storage feeds {1000 * per_chunk / megabytes:.0f} workers")


if __name__ == "__main__":
    main()

"""Adding samples up in cells of time, in one pass and with no copy of them."""

import numpy as np

from sfdask.kernels.jit import summing_kernel


@summing_kernel
def add_to_cells(
    values: np.ndarray,
    seconds: np.ndarray,
    origin: float,
    width: float,
    sums: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Add the valid samples of (component, row) to ``sums`` (component, cell) and ``counts``.

    ``seconds`` are sorted. The first and the last cell take what lies beyond them.
    """
    first = 0
    while first < len(seconds):
        cell = min(max(int((seconds[first] - origin) / width), 0), len(counts) - 1)
        end = first + 1
        reach = 1
        # Strides that double and then halve find the cell's end without a division for each row.
        while reach:
            last = end + reach - 1
            if last < len(seconds) and (seconds[last] - origin) / width < cell + 1:
                end = last + 1
                reach = 2 * reach
            else:
                reach //= 4
        for component in range(len(values)):
            total = sums[component, cell]
            count = 0
            for t in range(np.uint64(first), np.uint64(end)):
                value = values[component, t]
                total = total + (value if value == value else 0.0)
                count = count + (value == value)
            sums[component, cell] = total
        counts[cell] += count
        first = end


@summing_kernel
def squares_about(values: np.ndarray, center: float) -> float:
    """The sum of squared deviations of one component's valid samples."""
    total = 0.0
    for t in range(len(values)):
        deviation = values[t] - center
        total += deviation * deviation if deviation == deviation else 0.0
    return total

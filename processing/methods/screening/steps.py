"""Differences between neighbouring samples, taken block by block so that a day of data needs little memory."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Samples in their file's own type, which is often 32-bit integers.
Samples: TypeAlias = NDArray[Any]
# One row for each range of samples: the index of its first sample, and the index after its last.
Ranges: TypeAlias = NDArray[np.intp]

BLOCK_SAMPLES = 2**16


def blocks_of_steps(samples: Samples, overlap: int = 0) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """Yield the first differences of a long record in blocks.

    Args:
        samples: The record, in any unit.
        overlap: How many further differences each block holds, which the next block repeats.

    Yields:
        The index of the block's first sample, and the differences from there on.
    """
    for first in range(0, len(samples) - 1, BLOCK_SAMPLES):
        block = samples[first : first + BLOCK_SAMPLES + overlap + 1].astype(float, copy=False)
        yield first, block[1:] - block[:-1]


def resolution_of(samples: Samples) -> float:
    """Find the size of one count, also in a record that was scaled to physical units.

    Args:
        samples: The record, in any unit.

    Returns:
        The smallest step that the record takes. For floating-point samples it is no less than the rounding error of
        the largest in single precision.
    """
    # A few thousand steps from all over the record are enough to meet the smallest one.
    every = max(1, len(samples) // 4096)
    steps = np.abs(np.subtract(samples[1::every], samples[:-1:every], dtype=float))
    smallest = float(steps[steps > 0].min()) if steps.any() else 0.0
    if samples.dtype.kind in "iu":
        return max(smallest, 1.0)
    return max(smallest, 2.0**-23 * float(np.abs(samples[::every]).max()))


def ranges_of(mask: NDArray[np.bool_]) -> Ranges:
    """Find where a mask is true.

    Args:
        mask: One value for each sample.

    Returns:
        The first index and the index after the last of each unbroken range, in order.
    """
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)

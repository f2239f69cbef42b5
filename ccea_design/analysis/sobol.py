"""Total Sobol indices: the share of an output's variance that a variable takes part in, alone or with others.

With two independent samples A and B of the unit cube, and A_i being A with its column i taken from B, the total index
of variable i is mean((f(A) - f(A_i))²) / (2 var f), which is Jansen's estimator. The variance is taken over the same
points A and A_i, so that a rare extreme value counts alike above and below the line.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ccea_design.arrays import Floats

# Beyond this many axes, Halton's bases are so large that its points are no more even than a Latin hypercube's.
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67, 71)
# The function gets about this many numbers at a time, which is 8 MB.
_CELLS = 1_000_000
# Where the variance is below this share of the largest value's square, it is only rounding.
_ROUNDING = 1e-24


def even_sample(count: int, dimensions: int) -> Floats:
    """(count, dimensions): a scrambled Halton sequence, always the same. SciPy's takes half a second to import."""
    rng = np.random.default_rng(0)
    sample = (rng.random((count, dimensions)).argsort(axis=0) + 0.5) / count
    for axis, base in enumerate(_PRIMES[:dimensions]):
        index, width, position = np.arange(count), 1.0, np.zeros(count)
        while width * count > 1:
            index, digit = np.divmod(index, base)
            width /= base
            position += width * rng.permutation(base)[digit]
        sample[:, axis] = position + width * rng.random(count)
    return sample


def total_indices(function: Callable[[Floats], Floats], dimensions: int, count: int) -> Floats:
    """(d, q) for a function from (n, d) to (n, q), which is called on (d + 1) * count points.

    Points at which an output is NaN are left out for that output. One that does not vary has NaN for indices.
    """
    sample = even_sample(count, 2 * dimensions)
    a, b = sample[:, :dimensions], sample[:, dimensions:]
    at_a = function(a)
    size = np.abs(np.nan_to_num(at_a)).max(axis=0)
    size[size == 0] = 1.0
    at_a = at_a[:, None] / size  # so that no square overflows
    indices = np.empty((dimensions, len(size)))
    for axes in np.array_split(np.arange(dimensions), min(dimensions, 1 + a.size * dimensions // _CELLS)):
        mixed = np.repeat(a[:, None], len(axes), axis=1)
        mixed[:, np.arange(len(axes)), axes] = b[:, axes]
        at_mixed = function(mixed.reshape(-1, dimensions)).reshape(count, len(axes), -1) / size
        # The variance of both is that of each pair's middle, plus the mean square of its distance from the two.
        middle, within = (at_mixed + at_a) / 2, _known_mean(((at_mixed - at_a) / 2) ** 2)
        variance = _known_mean((middle - _known_mean(middle)) ** 2) + within
        indices[axes] = 2 * within / np.where(variance > _ROUNDING, variance, np.nan)
    return np.minimum(indices, 1.0)


def _known_mean(values: Floats) -> Floats:
    """The mean of each column, without its NaNs; 0 for a column of NaNs."""
    return np.asarray(np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1))

"""Gaussian filters of a (samples, y, x) stack, as products with banded matrices.

On stacks of this size that is several times as fast as scipy's filters, which go line by line.
A NaN spreads further than the kernel reaches, so a line must be finite or else all NaN.
"""

import math
from collections.abc import Iterator

import numpy as np

from napari_photosite.processing.fluorescence.maps.crossings import Values

# Products this small stay on one thread. Shared out, they crawl whenever a core is busy.
_BLOCK, _COLUMNS = 24, 192


def in_time(stack: Values, sigma: float, *, slope: bool = False) -> Values:
    """Along the first axis, whose ends are continued at their last values."""
    if sigma < 0.3 and not slope:
        return stack
    curves = np.ascontiguousarray(stack).reshape(len(stack), -1)
    result = np.empty_like(curves)
    split = curves.shape[1] // _COLUMNS * _COLUMNS
    ours, theirs = (
        each[:, :split].reshape(len(each), -1, _COLUMNS).swapaxes(0, 1) for each in (curves, result)
    )
    for outputs, inputs, matrix in _blocks(len(curves), _kernel(sigma, slope), is_continued=True):
        np.matmul(matrix, ours[:, inputs], out=theirs[:, outputs])
        result[outputs, split:] = matrix @ curves[inputs, split:]
    return result.reshape(stack.shape)


def in_space(stack: Values, sigma: float) -> Values:
    """Along the last two axes, beyond whose ends everything is 0."""
    if not sigma:
        return stack
    kernel, (height, width) = _kernel(sigma, False), stack.shape[-2:]
    images = stack.reshape(-1, height, width)
    across, result = np.empty_like(images), np.empty_like(images)
    for outputs, inputs, matrix in _blocks(width, kernel, is_continued=False):
        np.matmul(images[..., inputs], np.ascontiguousarray(matrix.T), out=across[..., outputs])
    for outputs, inputs, matrix in _blocks(height, kernel, is_continued=False):
        np.matmul(matrix, across[:, inputs], out=result[:, outputs])
    return result.reshape(stack.shape)


def _kernel(sigma: float, slope: bool) -> Values:
    offsets = np.arange(-math.ceil(3 * sigma), math.ceil(3 * sigma) + 1)
    weights = np.exp(-0.5 * (offsets / sigma) ** 2)
    # Weights too small for float32 would slow the product down a hundredfold.
    weights = np.where(weights > 1e-9, weights / weights.sum(), 0)
    return weights * offsets / sigma**2 if slope else weights


def _blocks(
    length: int, kernel: Values, *, is_continued: bool
) -> Iterator[tuple[slice, slice, Values]]:
    """Stretches of the output, each with the stretch of the input and the matrix that make it."""
    reach = len(kernel) // 2
    for start in range(0, length, _BLOCK):
        stop = min(start + _BLOCK, length)
        first, end = max(start - reach, 0), min(stop + reach, length)
        taken = np.add.outer(np.arange(start, stop), np.arange(-reach, reach + 1))
        inside = np.clip(taken, 0, length - 1)
        matrix = np.zeros((stop - start, end - first), np.float32)
        weights = (kernel * (is_continued | (taken == inside))).astype(np.float32)
        np.add.at(matrix, (np.arange(stop - start)[:, None], inside - first), weights)
        yield slice(start, stop), slice(first, end), matrix

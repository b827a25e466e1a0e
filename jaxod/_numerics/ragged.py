"""Batches on the host: pytrees of NumPy arrays with one row per item, and runs of rows of unequal length."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Batch = TypeVar("Batch")


def take(batch: Batch, rows: Indices | Flags | slice) -> Batch:
    """The same rows of every array."""
    if isinstance(rows, slice):
        return jax.tree.map(lambda leaf: leaf[rows], batch)
    rows = np.flatnonzero(rows) if rows.dtype == bool else rows
    return jax.tree.map(lambda leaf: leaf.take(rows, axis=0), batch)


def put(batch: Batch, rows: Indices | Flags, values: Batch) -> None:
    """Overwrite rows of every array."""
    jax.tree.map(lambda leaf, new: leaf.__setitem__(rows, new), batch, values)


def copy(batch: Batch) -> Batch:
    return jax.tree.map(np.array, batch)


def concatenate(batches: Iterable[Batch]) -> Batch:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *batches)


def gathered(batches: Sequence[Batch], rows: Sequence[Indices]) -> Batch:
    """Those rows of each batch, end to end, with no copy in between."""
    ends = np.cumsum([0, *map(len, rows)])

    def gather(*leaves: NDArray[Any]) -> NDArray[Any]:
        whole = np.empty((ends[-1], *leaves[0].shape[1:]), np.result_type(*leaves))
        for leaf, own, (start, stop) in zip(leaves, rows, pairwise(ends), strict=True):
            leaf.astype(whole.dtype, copy=False).take(own, axis=0, out=whole[start:stop], mode="clip")
        return whole

    return jax.tree.map(gather, *batches)


def assembled(pieces: Iterable[Sequence[Any]], *rows: list[Indices]) -> list[Any]:
    """A batch for each list of `rows`. Each piece has a part for every batch, which fills its own rows there."""
    wholes: list[Any] = []
    for parts, places in zip(pieces, zip(*rows, strict=True), strict=True):
        wholes = wholes or [_empty_like(part, sum(map(len, own))) for part, own in zip(parts, rows, strict=True)]
        for whole, place, part in zip(wholes, places, parts, strict=True):
            put(whole, place, part)
    return wholes


def _empty_like(batch: Batch, count: int) -> Batch:
    return jax.tree.map(lambda leaf: np.empty((count, *leaf.shape[1:]), leaf.dtype), batch)


def even_size(count: int, most: int) -> int:
    """For chunks of about equal size, and an even number of them unless there is little to share."""
    parts = 2 * -(-count // (2 * most)) if count > most // 4 else 1
    return count // parts + 1


def slices(count: int, size: int) -> list[slice]:
    """Cover `count` rows; always at least one slice, so that an empty input still gives a result of the right form."""
    return [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]


def rank_within(groups: Indices, key: NDArray[Any]) -> Indices:
    """Each row's place, from 0, among the rows of its group sorted by `key`. Ties keep the order of the rows."""
    order = np.lexsort((key, groups))
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return rank


@dataclass(frozen=True)
class Runs:
    """Consecutive runs of rows, none empty: the points of each track, or the tracks of each object."""

    sizes: Indices

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Indices:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def lasts(self) -> Indices:
        return self.starts + self.sizes - 1

    @cached_property
    def owner(self) -> Indices:
        """The run of each row."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def reduce(self, operation: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        if values.ndim > 2 and values.dtype == float and (self.sizes == 2).all():  # `reduceat` is slow on pairs
            return operation(values[::2], values[1::2])
        return operation.reduceat(values, self.starts, axis=0)

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        return self.reduce(np.add, values)

    def gram(self, blocks: Floats, rows: int | None = None) -> Floats:
        """AᵀA of each run, or its first `rows`, where A is its rows' blocks, stacked. Any further axes stay."""
        *inner, _, width = blocks.shape[1:]
        products = np.empty((len(self), *inner, rows or width, width))
        for size in np.unique(self.sizes):
            own = np.flatnonzero(self.sizes == size)
            stacked = blocks if len(own) == len(self) else blocks[self.select(own)[1]]
            stacked = np.moveaxis(stacked.reshape(len(own), size, *blocks.shape[1:]), 1, -3)
            stacked = stacked.reshape(len(own), *inner, -1, width)
            if len(own) == len(self):
                return np.matmul(stacked[..., :rows].mT, stacked, out=products)
            products[own] = stacked[..., :rows].mT @ stacked
        return products

    def padded(self) -> tuple[Indices, Flags]:
        """The rows of each run, with its last repeated up to the longest run's length; and which are not repeats."""
        place = np.arange(self.sizes.max())
        return np.minimum(self.starts[:, None] + place, self.lasts[:, None]), place < self.sizes[:, None]

    def select(self, runs: Indices | Flags | slice) -> tuple["Runs", Indices]:
        """Some of the runs, in the given order, and the rows that they hold."""
        chosen = Runs(self.sizes[runs])
        return chosen, np.arange(len(chosen.owner)) + (self.starts[runs] - chosen.starts)[chosen.owner]

"""The one way in which a function of one item is run over many."""

import threading
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, Generic, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

from jaxod._errors import InputError
from jaxod._numerics import blocks, jax_settings
from jaxod._numerics.program import Program, Signature, Source
from jaxod._numerics.ragged import Indices, Runs

Result = TypeVar("Result")

_making = threading.Lock()


def require_float64() -> None:
    """Refuse to run in single precision, which would be wrong by kilometres."""
    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise RuntimeError('jaxod needs 64-bit floats: call jax.config.update("jax_enable_x64", True) first')


class _Kernel:
    """A pure JAX function with its compiled programs."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._programs: dict[Signature, Program] = {}

    def _run(
        self, leaves: list[Any], structure: Any, static: dict[str, Any], cuts: list[blocks.Block], carried: int = 0
    ) -> Any:
        """The first `carried` leaves give only the form of a scan's carry, and have no axis of items."""
        require_float64()
        rows = leaves[carried:]
        kinds = (*((leaf.shape, leaf.dtype) for leaf in leaves[:carried]), *((r.shape[1:], r.dtype) for r in rows))
        key = _key_of(static)
        with jax_settings.for_kernels():
            sizes = {block[2:] for block in cuts}
            programs = {size: self._program(Signature(kinds, structure, key, carried, *size), static) for size in sizes}
            source, count = programs[cuts[0][2:]].source, _count(rows)
            # A scan's lanes end unevenly, and what the idle ones give goes into one more row.
            results, carry = source.results.packing.empty(count + 1), source.empty_carry()
            for block in cuts if count else ():
                packs = source.inputs.pack(rows, block.items, block.lanes, block.width)
                carry = programs[block[2:]].run(packs, block.lanes, results, block.items, carry)
        return jax.tree.unflatten(source.results.structure, [leaf[:count] for leaf in results])

    def _program(self, signature: Signature, static: dict[str, Any]) -> Program:
        known = self._programs.get(signature)
        if known and known.source.dependencies.are_unchanged():
            return known
        with _making:  # so that two threads do not both compile it
            if self._programs.get(signature) is known:
                self._programs[signature] = Program(Source(self.function, signature, static))
            return self._programs[signature]


def _key_of(static: dict[str, Any]) -> Hashable:
    """Equal for keywords that have the same types and equal values, as in `jax.jit`."""
    for name, value in static.items():
        try:
            hash(value)
        except TypeError as error:
            raise InputError(
                f"the keyword {name} is static, so it must be hashable ({error}); "
                "give a tuple, or pass an array by position with the items on its first axis"
            ) from None
    return tuple((name, _typed(static[name])) for name in sorted(static))


def _typed(value: Any) -> tuple[Any, ...]:
    """1, 1.0 and True are equal, and so are the two zeros, but they are traced differently."""
    if isinstance(value, tuple):
        return type(value), *map(_typed, value)
    return type(value), value.hex() if isinstance(value, float) else value


class Batched(_Kernel, Generic[Result]):
    """A pure JAX function of one item, compiled once and run over NumPy arrays of any number of items.

    Positional arguments are pytrees whose leaves have the items on their first axis, and so is the result; a Python
    number stands for the same value in every item. Keyword arguments are static, and must be hashable.
    An item's result does not depend on its neighbours or on its place in the batch.
    """

    def __init__(self, function: Callable[..., Result]) -> None:
        super().__init__(function)

    def __call__(self, *arguments: Any, **static: Any) -> Result:
        leaves, structure = jax.tree.flatten(arguments)
        leaves = [np.asarray(leaf) for leaf in leaves]
        return self._run(leaves, structure, static, list(blocks.cut(max(_count(leaves), 1))))


class Scanned(_Kernel, Generic[Result]):
    """`lax.scan(step, zeros, rows)` over each of many runs of rows, compiled once for runs of any length.

    The runs are dealt out to lanes and laid end to end, so that lanes are as busy with unequal runs as with equal ones.
    """

    def __init__(self, step: Callable[..., tuple[Any, Result]]) -> None:
        super().__init__(step)

    def __call__(self, runs: Runs, zeros: Any, rows: Any, *, reverse: bool = False, **static: Any) -> Result:
        """What the step gives for each row. `zeros` is the carry of one run before its first row."""
        cpu = blocks.on_cpu() or 2 * len(runs) < blocks.ACCELERATOR_SCAN
        lanes = blocks.CHUNK if cpu else blocks.ACCELERATOR_SCAN
        slots, count = _slots(runs, lanes, reverse)
        row, is_first = np.full(count, len(slots)), np.zeros(len(slots), bool)
        row[slots], is_first[runs.lasts if reverse else runs.starts] = np.arange(len(slots)), True
        leaves, structure = jax.tree.flatten((zeros, jax.tree.map(np.ascontiguousarray, rows)))
        cuts = [block._replace(items=row[block.items]) for block in blocks.cut_in_chunks(0, max(count, 1), lanes, cpu)]
        return self._run([*leaves, is_first], structure, static, cuts, len(jax.tree.leaves(zeros)))


def _slots(runs: Runs, lanes: int, reverse: bool) -> tuple[Indices, int]:
    """The place of each row in an array of shape (steps, lanes), flattened; and that array's size."""
    order = np.argsort(-runs.sizes, kind="stable")
    sizes = np.pad(runs.sizes[order], (0, -len(runs) % lanes)).reshape(-1, lanes)
    dealt = np.arange(sizes.size).reshape(sizes.shape)
    dealt[1::2] = dealt[1::2, ::-1]  # back and forth, which evens out the lanes
    sizes = sizes.ravel()[dealt]
    first = np.empty(sizes.size, np.int64)
    first[dealt] = (np.cumsum(sizes, axis=0) - sizes) * lanes + np.arange(lanes)
    rows = np.arange(len(runs.owner))
    step = runs.lasts[runs.owner] - rows if reverse else rows - runs.starts[runs.owner]
    return first[np.argsort(order)][runs.owner] + step * lanes, int(sizes.sum(axis=0).max(initial=0)) * lanes


def batched(function: Callable[..., Result]) -> Callable[..., Result]:
    """Run a pure JAX function of one item over many, as jaxod runs its own: `jit(vmap(function))`, tuned for a CPU.

    The returned function takes arrays, or pytrees of them, with the items on their first axis, and gives NumPy arrays.
    A number stands for the same value in every item, and keyword arguments are static and must be hashable. It
    compiles once for any number of items, and keeps the code on disk. Inside `jit`, `grad` or `vmap` it is plain
    `vmap`.
    """
    if not callable(function):
        raise InputError(f"batched takes a function of one item, not a {type(function).__name__}")
    compiled = Batched(function)

    def over_items(*arguments: Any, **static: Any) -> Result:
        if words := [each for each in arguments if isinstance(each, str)]:
            raise InputError(f"a word such as {words[0]!r} is static, so it must be given by keyword")
        if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments)):
            return compiled(*arguments, **static)
        axes = jax.tree.map(lambda leaf: 0 if np.ndim(leaf) else None, arguments)
        return jax.vmap(partial(function, **static), axes)(*arguments)

    return over_items


def _count(leaves: list[NDArray[Any]]) -> int:
    counts = {len(leaf) for leaf in leaves if leaf.ndim}
    if len(counts) != 1:
        found = " and ".join(map(str, sorted(counts))) or "no array"
        raise InputError(f"the arrays of a batch must have the same number of items on their first axis; found {found}")
    return counts.pop()

"""The one way in which a function of one item is run over many."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

from jaxod._errors import InputError
from jaxod._numerics import blocks
from jaxod._numerics.program import Program, Signature, Source

Result = TypeVar("Result")


def require_float64() -> None:
    """Refuse to run in single precision, which would be wrong by kilometres."""
    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise RuntimeError('jaxod needs 64-bit floats: call jax.config.update("jax_enable_x64", True) first')


class Batched(Generic[Result]):
    """A pure JAX function of one item, compiled once and run over NumPy arrays of any number of items.

    Positional arguments are pytrees whose leaves have the items on their first axis, and so is the result; a Python
    number stands for the same value in every item. Keyword arguments are static, and must have a telling `repr`.
    An item's result does not depend on its neighbours or on its place in the batch.
    """

    def __init__(self, function: Callable[..., Result]) -> None:
        self.function = function
        self._programs: dict[Signature, Program] = {}

    def __call__(self, *arguments: Any, **static: Any) -> Result:
        require_float64()
        leaves, structure = jax.tree.flatten(arguments)
        leaves = [np.asarray(leaf) for leaf in leaves]
        count, kinds = _count(leaves), tuple((leaf.shape[1:], leaf.dtype) for leaf in leaves)
        cuts = list(blocks.cut(max(count, 1)))
        programs = [
            self._program(Signature(kinds, structure, repr(static), block.width, block.on_cpu), static)
            for block in cuts
        ]
        form = programs[0].source.results
        results = form.packing.empty(count)
        for program, (items, lanes, width, _) in zip(programs, cuts, strict=True) if count else ():
            program.run(program.source.inputs.pack(leaves, items, lanes, width), lanes, results, items)
        return jax.tree.unflatten(form.structure, results)

    def _program(self, signature: Signature, static: dict[str, Any]) -> Program:
        known = self._programs.get(signature)
        return known or self._programs.setdefault(signature, Program(Source(self.function, signature, static)))


def batched(function: Callable[..., Result]) -> Callable[..., Result]:
    """Run a pure JAX function of one item over many, as jaxod runs its own: `jit(vmap(function))`, tuned for a CPU.

    The returned function takes arrays, or pytrees of them, with the items on their first axis, and gives NumPy arrays.
    A number stands for the same value in every item, and keyword arguments are static. It compiles once for any number
    of items, and keeps the code on disk. Inside `jit`, `grad` or `vmap` it is plain `vmap`.
    """
    if not callable(function):
        raise InputError(f"batched takes a function of one item, not a {type(function).__name__}")
    compiled = Batched(function)

    def over_items(*arguments: Any, **static: Any) -> Result:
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

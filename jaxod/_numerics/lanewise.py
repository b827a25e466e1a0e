"""A batching rule that gives a caller's own `jit(vmap(...))` the tuned path, with no compiler options."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxod._numerics.blocks import on_cpu
from jaxod._numerics.lanes import lasting_fence, vmap_last
from jaxod._numerics.packing import Packing

Result = TypeVar("Result")

_CHUNK = 256  # lanes; XLA's runtime hands out each operation by itself here, so they must be worth that
_FEWEST = 32  # items for which a whole chunk is faster than plain `vmap`


def lanewise(function: Callable[..., Result]) -> Callable[..., Result]:
    """`function` with one more argument in front, `needed`. Where that is false, the result means nothing.

    Under any nesting of `vmap`, the needed items are gathered into chunks and the others cost nothing, so a loop does
    not wait for its slowest item. `function` must take every traced value through its arguments, and those must
    carry no derivatives.
    """
    item = jax.jit(function)
    chunk = jax.jit(vmap_last(item, lasting_fence))

    @custom_vmap
    def one(_needed: Array, *arguments: Any) -> Result:
        return item(*arguments)

    @custom_vmap
    def many(needed: Array, *arguments: Any) -> Result:
        if on_cpu() and isinstance(count := needed.shape[0], int) and count >= _FEWEST:
            return _in_chunks(chunk, needed, arguments)
        return jax.vmap(item)(*arguments)

    @one.def_vmap
    def _to_many(size: int, batched: list[Any], *arguments: Any) -> Any:
        results = many(*_all_batched(size, batched, arguments))
        return results, jax.tree.map(lambda _: True, results)

    @many.def_vmap
    def _to_more(size: int, batched: list[Any], *arguments: Any) -> Any:
        nested = _all_batched(size, batched, arguments)
        results = many(*jax.tree.map(lambda leaf: lax.collapse(leaf, 0, 2), nested))
        results = jax.tree.map(lambda leaf: leaf.reshape(*nested[0].shape, *leaf.shape[1:]), results)
        return results, jax.tree.map(lambda _: True, results)

    return one


def _all_batched(size: int, batched: list[Any], arguments: tuple[Any, ...]) -> list[Any]:
    return jax.tree.map(lambda leaf, has: leaf if has else lax.broadcast(leaf, [size]), list(arguments), batched)


def _in_chunks(chunk: Callable[..., Result], needed: Array, arguments: Any) -> Result:
    count, wanted = len(needed), needed.sum()
    lanes_last = jax.tree.map(partial(jnp.moveaxis, source=0, destination=-1), arguments)
    leaves, structure = jax.tree.flatten(lanes_last)
    inputs = Packing((leaf.shape[:-1], leaf.dtype) for leaf in leaves)
    packs = inputs.join(leaves, lasting_fence)
    queue = jnp.flatnonzero(needed, size=count + -count % _CHUNK, fill_value=count)

    def run(rows: Array) -> Result:
        taken = lasting_fence([pack.take(rows, axis=1, mode="clip") for pack in packs])
        return chunk(*jax.tree.unflatten(structure, inputs.split(taken)))

    made, shape_of_result = jax.tree.flatten(jax.eval_shape(run, queue[:_CHUNK]))
    outputs = Packing((leaf.shape[:-1], leaf.dtype) for leaf in made)

    def fill(number: Array, filled: list[Array]) -> list[Array]:
        rows = lax.dynamic_slice_in_dim(queue, number * _CHUNK, _CHUNK)
        results = outputs.join(jax.tree.leaves(run(rows)), lasting_fence)
        return [pack.at[rows].set(result.T, mode="drop") for pack, result in zip(filled, results, strict=True)]

    empty = [jnp.zeros(pack.shape[::-1], pack.dtype) for pack in outputs.shapes(count)]
    filled = lax.fori_loop(0, (wanted + _CHUNK - 1) // _CHUNK, fill, empty)
    results = outputs.split([pack.T for pack in filled])
    return jax.tree.unflatten(shape_of_result, [jnp.moveaxis(leaf, -1, 0) for leaf in results])

"""The one way in which a function of one item is run over many."""

import threading
from collections.abc import Callable
from functools import cache as remembered
from functools import partial
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.stages import Compiled
from numpy.typing import NDArray

from jaxod._numerics import cache
from jaxod._numerics.lanes import vmap_last

Result = TypeVar("Result")

# A chunk's intermediate values stay in a core's cache; a block of chunks spreads the cost of a call.
CHUNK = 256
BLOCK = 16 * CHUNK
_ACCELERATOR_BLOCK = 65_536

_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,  # these take minutes over long scalar expressions
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cse_barrier_expander",  # it would remove the fences of `vmap_last` before fusion
}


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
        self._programs: dict[str, tuple[Compiled, Any]] = {}
        self._compiling = threading.Lock()

    def __call__(self, *arguments: Any, **static: Any) -> Result:
        require_float64()
        leaves, structure = jax.tree.flatten(arguments)
        leaves = [np.asarray(leaf) for leaf in leaves]
        count = max(len(leaf) for leaf in leaves if leaf.ndim)
        program = self._program(leaves, structure, static)
        size = _block_size()
        blocks = []
        for start in range(0, max(count, 1), size):
            filled = min(size, count - start)
            padded = [_padded(leaf[start : start + size] if leaf.ndim else leaf, filled) for leaf in leaves]
            blocks.append(jax.tree.map(partial(_head, count=filled), program(padded, np.int32(filled))))
        return jax.tree.map(lambda *parts: np.concatenate(parts), *blocks)

    def _program(self, leaves: list[NDArray[Any]], structure: Any, static: dict[str, Any]) -> Any:
        signature = repr(([(leaf.shape[1:], leaf.dtype.str) for leaf in leaves], structure, static, CHUNK, BLOCK))
        with self._compiling:
            if signature not in self._programs:
                self._programs[signature] = self._load_or_compile(leaves, structure, static, signature)
        return self._programs[signature]

    def _load_or_compile(self, leaves: list[NDArray[Any]], structure: Any, static: dict[str, Any], key: str) -> Any:
        name = f"{self.function.__module__}.{self.function.__qualname__}"
        # Only jaxod's own named functions are known by their source; a closure may hold anything.
        aliases = [name + key + cache.source_fingerprint()] if name.startswith("jaxod.") and "<" not in name else []
        if aliases and (program := cache.load(aliases[0])):
            return program
        shapes = [jax.ShapeDtypeStruct((_block_size(), *leaf.shape[1:]), leaf.dtype) for leaf in leaves]
        block = partial(_run_block, lambda *item: self.function(*jax.tree.unflatten(structure, item), **static))
        lowered = jax.jit(block, keep_unused=True).lower(shapes, jax.ShapeDtypeStruct((), np.int32))
        text = lowered.as_text() + repr((lowered.out_tree, _compiler_options()))
        if program := cache.load(text):
            for alias in aliases:
                cache.copy(text, alias)
            return program
        program = lowered.compile(_compiler_options())
        cache.store(program, text, *aliases)
        return program


def _on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def _block_size() -> int:
    return BLOCK if _on_cpu() else _ACCELERATOR_BLOCK


def _head(block: Array, count: int) -> NDArray[Any]:
    return np.asarray(block)[:count]


def _padded(items: NDArray[Any], count: int) -> NDArray[Any]:
    """A whole block. The last chunk that runs is filled with copies of a real item, so that its loops end."""
    size = _block_size()
    if items.ndim and count == size:
        return items
    block = np.zeros((size, *items.shape[1:]), items.dtype)
    block[:count] = items
    block[count : count + -count % (CHUNK if _on_cpu() else size)] = block[0]
    return block


def _run_block(function: Callable[..., Any], leaves: list[Array], count: Array) -> Any:
    if not _on_cpu():
        return jax.vmap(function)(*leaves)

    @jax.jit
    def run_chunk(leaves: list[Array], start: Array) -> Any:
        chunk = [lax.dynamic_slice_in_dim(leaf, start, CHUNK, allow_negative_indices=False) for leaf in leaves]
        results = vmap_last(function)(*(_stored(jnp.moveaxis(leaf, 0, -1)) for leaf in chunk))
        return jax.tree.map(lambda leaf: jnp.moveaxis(_stored(leaf), -1, 0), results)

    def fill(number: Array, block: Any) -> Any:
        start = number * CHUNK
        put = partial(lax.dynamic_update_slice_in_dim, start_index=start, axis=0, allow_negative_indices=False)
        return jax.tree.map(put, block, run_chunk(leaves, start))

    shapes = run_chunk.eval_shape(leaves, count)
    empty = jax.tree.map(lambda leaf: jnp.zeros((BLOCK, *leaf.shape[1:]), leaf.dtype), shapes)
    return lax.fori_loop(np.int32(0), (count + CHUNK - 1) // CHUNK, fill, empty)


def _stored(array: Array) -> Array:
    """Laid out in memory as its shape says. XLA would otherwise transpose it by relabelling the axes."""
    return lax.optimization_barrier(array.ravel()).reshape(array.shape)


@remembered
def _compiler_options() -> dict[str, Any]:
    """Those of the options that this jaxlib knows."""
    known = {}
    for name, value in _CPU_OPTIONS.items() if _on_cpu() else ():
        try:
            jax.jit(lambda: 0).lower().compile({name: value})
        except (jax.errors.JaxRuntimeError, ValueError):
            continue
        known[name] = value
    return known

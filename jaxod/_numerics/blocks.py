"""How a call is cut into blocks of fixed size, and how a kernel runs over one block, on a CPU or an accelerator."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax

from jaxod._numerics.lanes import CHUNK, vmap_last
from jaxod._numerics.packing import Packing

# A block of chunks spreads the cost of a call, and only the chunks that hold items are run.
BLOCK = 16 * CHUNK
# An accelerator runs every lane of a block. Each size is compiled when a call first needs it. Items that would not
# half fill the smallest stay on the CPU, which is done with them sooner than they could be sent and fetched.
ACCELERATOR_BLOCKS = (4096, 8192, 16_384)
_SKEW = 8  # columns; rows that are a power of two apart would compete for the same lines of the processor's cache


class Block(NamedTuple):
    items: slice
    lanes: int  # those that are run
    width: int  # of the packed arrays, which has one program
    on_cpu: bool


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def device(cpu: bool) -> Any:
    """The CPU, or else the default device. That also serves where JAX has been denied the CPU."""
    with suppress(RuntimeError):
        return jax.local_devices(backend="cpu" if cpu else None)[0]
    return jax.local_devices()[0]


def cut(count: int) -> Iterator[Block]:
    """Blocks that cover `count` items."""
    start = 0
    while left := count - start:
        if cpu := on_cpu() or 2 * left < ACCELERATOR_BLOCKS[0]:
            filled = min(left, BLOCK)
            lanes, width = filled + -filled % CHUNK, BLOCK + _SKEW
        else:
            filled = min(left, ACCELERATOR_BLOCKS[-1])
            lanes = width = min(size for size in ACCELERATOR_BLOCKS if size >= filled)
        yield Block(slice(start, start + filled), lanes, width, cpu)
        start += filled


def over_block(
    function: Callable[..., Any], inputs: Packing, outputs: Packing, cpu: bool
) -> Callable[..., list[Array]]:
    """`function` of one item's leaves, as one of a packed block, its number of lanes, and arrays to write into."""

    def all_at_once(packs: list[Array], _lanes: Array, _spare: list[Array]) -> list[Array]:
        return outputs.join(jax.vmap(function, -1, -1)(*inputs.split(packs)))

    def chunk_by_chunk(packs: list[Array], lanes: Array, spare: list[Array]) -> list[Array]:
        def fill(number: Array, block: list[Array]) -> list[Array]:
            at = np.int32(0), number * CHUNK
            chunk = [lax.dynamic_slice(pack, at, (len(pack), CHUNK), allow_negative_indices=False) for pack in packs]
            results = outputs.join(vmap_last(function)(*inputs.split(lax.optimization_barrier(chunk))))
            pairs = zip(block, results, strict=True)
            return [lax.dynamic_update_slice(*pair, at, allow_negative_indices=False) for pair in pairs]

        return lax.fori_loop(np.int32(0), lax.div(lanes, np.int32(CHUNK)), fill, spare)

    return chunk_by_chunk if cpu else all_at_once

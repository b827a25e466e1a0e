"""`vmap`, arranged for a CPU: the batch on the last axis, and shared results stored once.

`jax.vmap` puts the batch first, which leaves the SIMD lanes to the short axes of a Jacobian, and XLA then fuses so
eagerly that it computes a shared expression again in each of its consumers. `vmap_last` replays the same traced
operations with a trailing axis of lanes, and fences in every costly value that is used twice. A value that is the
same in all lanes keeps a last axis of length one.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

if TYPE_CHECKING:
    from jax.extend.core import ClosedJaxpr, JaxprEqn

# Operations that XLA may repeat in a consumer before storing the value is cheaper.
_WORTH_STORING = 10

_CALLS = {
    "jit": "jaxpr",
    "custom_vmap_call": "call",
    **dict.fromkeys(["closed_call", "custom_jvp_call", "custom_vjp_call"], "call_jaxpr"),
}
_ELEMENTWISE = {
    *("add", "add_any", "sub", "mul", "div", "neg", "abs", "sign", "max", "min", "rem", "square", "integer_pow", "pow"),
    *("sqrt", "rsqrt", "exp", "log", "log1p", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "tanh"),
    *("round", "floor", "ceil", "eq", "ne", "lt", "le", "gt", "ge", "and", "or", "not", "xor", "is_finite"),
    *("convert_element_type", "stop_gradient", "select_n"),
}
_SLOW = {"div", "sqrt", "rsqrt", "exp", "log", "log1p", "pow", "sin", "cos", "tan", "asin", "acos", "atan", "atan2"}
_VIEWS = {"slice", "squeeze", "reshape", "broadcast_in_dim", "transpose", "split", "unstack"}
_MERGED = _ELEMENTWISE | _VIEWS | {"concatenate", "stack", "dot_general", "reduce_sum", "iota"}


Fence = Callable[[Any], Any]  # gives the same arrays, which XLA must store


@jax.jit
def _barrier(arrays: Any) -> Any:
    return lax.optimization_barrier(arrays)


def lasting_fence(arrays: Any) -> Any:
    """With its default options XLA removes a barrier before it fuses, but it keeps a call that may not be inlined."""
    try:
        from jax.experimental.xla_metadata import set_xla_metadata
    except ImportError as error:
        warn_of_change(error)
        return _barrier(arrays)
    with set_xla_metadata(inlineable="false"):
        return _barrier(arrays)


def vmap_last(function: Callable[..., Any], fence: Fence = lax.optimization_barrier) -> Callable[..., Any]:
    """The same values as `jax.vmap(function, in_axes=-1, out_axes=-1)`."""

    def mapped(*arguments: Any) -> Any:
        items = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape[:-1], leaf.dtype), arguments)
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*items)
        leaves = jax.tree.leaves(arguments)
        try:
            results = _widen(_replay(traced, leaves, fence), _lanes(leaves))
            if [array.shape[:-1] for array in results] != [leaf.shape for leaf in jax.tree.leaves(shapes)]:
                raise ValueError("the results have other shapes")
        except Exception as error:  # the function itself traced well, so it is JAX's inner form that has changed
            warn_of_change(error)
            return jax.vmap(function, -1, -1)(*arguments)
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return mapped


def warn_of_change(error: Exception) -> None:
    message = f"jaxod's tuned batching does not work with JAX {jax.__version__}, so it runs more slowly"
    warnings.warn(f"{message} ({type(error).__name__}: {error})", RuntimeWarning, stacklevel=1)


@dataclass(eq=False)
class _Value:
    array: Any = None
    uses: int = 0
    unstored_work: int = 0


_Step = tuple["JaxprEqn", list[_Value], list[_Value]]


def _type(atom: Any) -> Any:
    return atom.aval


class _Trace:
    """The operations of a function and of all that it calls. Each is made once: XLA cannot merge them past a fence."""

    def __init__(self) -> None:
        self.steps: list[_Step] = []
        self._made: dict[Hashable, list[_Value]] = {}

    def inline(self, traced: ClosedJaxpr, inputs: Sequence[_Value]) -> list[_Value]:
        """Append the operations of `traced`, and return its outputs."""
        jaxpr = traced.jaxpr
        values = dict(zip(jaxpr.invars, inputs, strict=True))
        values |= {name: self._constant(c, name) for name, c in zip(jaxpr.constvars, traced.consts, strict=True)}

        def read(atom: Any) -> _Value:
            return self._constant(atom.val, atom) if hasattr(atom, "val") else values[atom]

        for operation in jaxpr.eqns:
            operands = [read(atom) for atom in operation.invars]
            if operation.primitive.name in _CALLS:
                results = self.inline(operation.params[_CALLS[operation.primitive.name]], operands)
            else:
                results = self._apply(operation, operands)
            values.update(zip(operation.outvars, results, strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def _constant(self, value: Any, atom: Any) -> _Value:
        if isinstance(value, jax.core.Tracer):
            return _Value(value[..., None])
        array = np.asarray(value, _type(atom).dtype)
        return self._made.setdefault((array.dtype, array.shape, array.tobytes()), [_Value(array[..., None])])[0]

    def _apply(self, operation: JaxprEqn, operands: list[_Value]) -> list[_Value]:
        fresh = results = [_Value() for _ in operation.outvars]
        if operation.primitive.name in _MERGED:
            results = self._made.setdefault((operation.primitive, repr(operation.params), *operands), fresh)
        if results is fresh:
            self.steps.append((operation, operands, results))
        return results


def _needed(steps: list[_Step], outputs: list[_Value]) -> list[_Step]:
    """The steps that the outputs depend on, with the uses of each value counted."""
    for output in outputs:
        output.uses += 2
    needed = []
    for operation, operands, results in reversed(steps):
        if any(result.uses for result in results):
            needed.append((operation, operands, results))
            name, size = operation.primitive.name, _type(operation.outvars[0]).size
            for operand, atom in zip(operands, operation.invars, strict=True):
                spread = name in _ELEMENTWISE | _VIEWS and _type(atom).size < size
                operand.uses += 2 if spread or name == "dot_general" else 1
    return needed[::-1]


def _replay(traced: ClosedJaxpr, arrays: Sequence[Array], fence: Fence) -> list[Array]:
    trace = _Trace()
    outputs = trace.inline(traced, [_Value(array) for array in arrays])
    for operation, operands, results in _needed(trace.steps, outputs):
        name = operation.primitive.name
        rule = _elementwise if name in _ELEMENTWISE else _RULES.get(name, _by_vmap)
        given = [operand.array for operand in operands]
        made = _FENCING_RULES[name](operation, given, fence) if name in _FENCING_RULES else rule(operation, given)
        own_work = 0 if name in _VIEWS else 1 if name in _ELEMENTWISE - _SLOW else _WORTH_STORING
        work = own_work + sum(operand.unstored_work for operand in operands)
        for result, array in zip(results, made if operation.primitive.multiple_results else [made], strict=True):
            store = (result.uses > 1 and work >= _WORTH_STORING) or name in ("concatenate", "stack")
            result.array, result.unstored_work = (fence(array), 0) if store else (array, work)
    return [output.array for output in outputs]


def _lanes(arrays: Sequence[Array]) -> int:
    return max((array.shape[-1] for array in arrays), default=1)


def _spread(array: Array, shape: tuple[int, ...]) -> Array:
    """`jnp.broadcast_to`, which would take much of the time of tracing."""
    if array.shape == shape:
        return array
    if isinstance(array, np.ndarray) and array.size == 1:
        return lax.broadcast(array.ravel()[0], shape)
    return lax.broadcast_in_dim(array, shape, range(len(shape) - array.ndim, len(shape)))


def _widen(arrays: Sequence[Array], lanes: int) -> list[Array]:
    return [_spread(array, (*array.shape[:-1], lanes)) for array in arrays]


def _bind(operation: JaxprEqn, operands: Sequence[Array], **changes: Any) -> Any:
    return operation.primitive.bind(*operands, **(operation.params | changes))


def _elementwise(operation: JaxprEqn, operands: Sequence[Array]) -> Array:
    shape = np.broadcast_shapes(*(operand.shape for operand in operands))
    return _bind(operation, [_spread(operand, shape) for operand in operands])


def _join(operation: JaxprEqn, operands: Sequence[Array], fence: Fence) -> Array:
    # Fused with its operands, a concatenation chooses among them element by element.
    return _bind(operation, fence(_widen(operands, _lanes(operands))))


def _slice(operation: JaxprEqn, operands: Sequence[Array]) -> Array:
    start, limit, strides = (operation.params[key] for key in ("start_indices", "limit_indices", "strides"))
    return lax.slice(operands[0], (*start, 0), (*limit, _lanes(operands)), strides and (*strides, 1))


def _reshape(operation: JaxprEqn, operands: Sequence[Array]) -> Array:
    return operands[0].reshape(*operation.params["new_sizes"], _lanes(operands))


def _broadcast(operation: JaxprEqn, operands: Sequence[Array]) -> Array:
    shape, axes = operation.params["shape"], operation.params["broadcast_dimensions"]
    return lax.broadcast_in_dim(operands[0], (*shape, _lanes(operands)), (*axes, len(shape)))


def _transpose(operation: JaxprEqn, operands: Sequence[Array]) -> Array:
    return operands[0].transpose(*operation.params["permutation"], operands[0].ndim - 1)


def _sum(operation: JaxprEqn, operands: Sequence[Array]) -> Array:
    """Written out, so that it fuses, and so that every lane adds in the same order."""
    total = operands[0]
    for axis in sorted(operation.params["axes"], reverse=True):
        total = reduce(add, (lax.index_in_dim(total, i, axis, keepdims=False) for i in range(total.shape[axis])))
    return total


def _product(operation: JaxprEqn, operands: Sequence[Array]) -> Array:
    """A matrix product as a sum of outer products."""
    (left_axes, right_axes), (shared_axes, _) = operation.params["dimension_numbers"]
    if shared_axes or len(left_axes) != 1:
        return _by_vmap(operation, operands)
    left, right = operands

    def outer(k: int) -> Array:
        column = lax.index_in_dim(left, k, left_axes[0], keepdims=False)
        row = lax.index_in_dim(right, k, right_axes[0], keepdims=False)
        return jnp.expand_dims(column, range(column.ndim - 1, column.ndim + row.ndim - 2)) * jnp.expand_dims(
            row, range(column.ndim - 1)
        )

    return reduce(add, map(outer, range(left.shape[left_axes[0]])))


def _same_rank(outer: Sequence[Any], inner: Sequence[Any]) -> int:
    return sum(_type(a).ndim == _type(b).ndim for a, b in zip(outer, inner, strict=True))


def _scan(operation: JaxprEqn, operands: Sequence[Array], fence: Fence) -> list[Array]:
    settings, lanes = operation.params, _lanes(operands)
    # Told from the shapes, since each release of JAX has its own way to say it: a row has one axis fewer.
    body = settings["jaxpr"].jaxpr
    carried = _same_rank(operation.outvars, body.outvars)
    fixed = _same_rank(operation.invars, body.invars) - carried

    def step(carry: list[Array], row: Sequence[Array]) -> tuple[list[Array], list[Array]]:
        results = _replay(settings["jaxpr"], [*operands[:fixed], *carry, *row], fence)
        return _widen(results[:carried], lanes), results[carried:]

    start, rows = _widen(operands[fixed : fixed + carried], lanes), operands[fixed + carried :]
    carry, stacked = lax.scan(step, start, rows, settings["length"], settings["reverse"])
    return [*carry, *stacked]


def _while(operation: JaxprEqn, operands: Sequence[Array], fence: Fence) -> list[Array]:
    """Runs until the slowest lane has finished; the others keep their values."""
    settings, lanes = operation.params, _lanes(operands)
    tested, fixed = settings["cond_nconsts"], settings["cond_nconsts"] + settings["body_nconsts"]

    def running(carry: list[Array]) -> Array:
        return _replay(settings["cond_jaxpr"], [*operands[:tested], *carry], fence)[0]

    def step(carry: list[Array]) -> list[Array]:
        results, moving = _replay(settings["body_jaxpr"], [*operands[tested:fixed], *carry], fence), running(carry)
        return [jnp.where(_aligned(moving, b), a, b) for a, b in zip(results, carry, strict=True)]

    return lax.while_loop(lambda carry: running(carry).any(), step, _widen(operands[fixed:], lanes))


def _aligned(moving: Array, carried: Array) -> Array:
    """A loop under an inner `vmap` has a test for each of its items, which lie along the first axes of its values."""
    return jnp.broadcast_to(jnp.expand_dims(moving, range(moving.ndim - 1, carried.ndim - 1)), carried.shape)


def _by_vmap(operation: JaxprEqn, operands: Sequence[Array]) -> Any:
    axes = [None if operand.shape[-1] == 1 else -1 for operand in operands]
    arrays = [operand[..., 0] if axis is None else operand for operand, axis in zip(operands, axes, strict=True)]
    return jax.vmap(lambda *item: _bind(operation, item), axes, -1, axis_size=_lanes(operands))(*arrays)


_RULES: dict[str, Callable[[JaxprEqn, Sequence[Array]], Any]] = {
    **dict.fromkeys(["squeeze", "split", "unstack", "reduce_max", "reduce_min", "reduce_and", "reduce_or"], _bind),
    "slice": _slice,
    "reshape": _reshape,
    "broadcast_in_dim": _broadcast,
    "transpose": _transpose,
    "reduce_sum": _sum,
    "dot_general": _product,
}
_FENCING_RULES: dict[str, Callable[[JaxprEqn, Sequence[Array], Fence], Any]] = {
    **dict.fromkeys(["concatenate", "stack"], _join),
    "scan": _scan,
    "while": _while,
}

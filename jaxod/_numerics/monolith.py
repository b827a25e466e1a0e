"""The work of a kernel on one chunk, as one function of machine code.

On a CPU, XLA makes a function of each fused operation, and its runtime hands those out to a pool of threads. A kernel
has hundreds of them, each done in less time than it takes to hand out. A call that is marked as small is compiled as
a whole instead, with its loops, and runs on the thread that called it.
"""

from typing import Any

from jax.stages import Lowered

# The operations that need none of XLA's runtime. A user's function may have others, such as a sort or a callback.
_SELF_CONTAINED = {
    *("module", "func", "call", "return", "constant", "iota", "optimization_barrier", "while", "case", "if"),
    *("add", "subtract", "multiply", "divide", "negate", "abs", "sign", "maximum", "minimum", "remainder", "clamp"),
    *("sqrt", "rsqrt", "cbrt", "power", "square", "exponential", "exponential_minus_one", "log", "log_plus_one"),
    *("sine", "cosine", "tan", "tanh", "asin", "acos", "atan", "atan2", "erf", "erf_inv", "lgamma"),
    *("floor", "ceil", "round_nearest_even", "round_nearest_afz", "convert", "bitcast_convert", "is_finite"),
    *("compare", "select", "and", "or", "not", "xor", "shift_left", "shift_right_logical", "shift_right_arithmetic"),
    *("broadcast_in_dim", "reshape", "transpose", "slice", "concatenate", "pad", "reverse", "reduce"),
    *("dynamic_slice", "dynamic_update_slice"),
}


def make_monolithic(lowered: Lowered, function: str) -> None:
    """Mark the one call of this function, if all the operations allow that.

    The loop around it stays outside, since LLVM's time grows with the square of the code in a loop.
    """
    from jax.extend.mlir import ir

    module: Any = lowered.compiler_ir()
    operations: dict[str, list[Any]] = {}

    def note(operation: Any) -> Any:
        operations.setdefault(operation.name.rpartition(".")[2], []).append(operation)
        return ir.WalkResult.ADVANCE

    module.operation.walk(note)
    if not operations.keys() <= _SELF_CONTAINED:
        return
    with module.context, ir.Location.unknown():
        for barrier in operations.get("optimization_barrier", []):
            _replace_by_dependencies(barrier, ir)
        functions = {each.attributes["sym_name"].value: each for each in operations["func"]}
        (call,) = (each for each in operations["call"] if each.attributes["callee"].value == function)
        marks: dict[str, Any] = {
            "xla_cpu_small_call": ir.StringAttr.get("true"),
            "inlineable": ir.StringAttr.get("false"),
        }
        call = _with_one_argument(call, functions[function], ir)
        call.attributes["mhlo.frontend_attributes"] = ir.DictAttr.get(marks)


def _with_one_argument(call: Any, callee: Any, ir: Any) -> Any:
    """The same call, with its arguments in a tuple. XLA would abort the process over one that has no use."""
    kind, body = ir.TupleType.get_tuple([value.type for value in call.operands]), callee.regions[0].blocks[0]
    arguments, together = list(body.arguments), body.add_argument(kind, ir.Location.current)
    with ir.InsertionPoint.at_block_begin(body):
        for number, argument in enumerate(arguments):
            index = {"index": ir.IntegerAttr.get(ir.IntegerType.get_signless(32), number)}
            part = ir.Operation.create("stablehlo.get_tuple_element", [argument.type], [together], index)
            argument.replace_all_uses_with(part.result)
    for _ in arguments:
        body.erase_argument(0)
    results = [value.type for value in call.results]
    callee.attributes["function_type"] = ir.TypeAttr.get(ir.FunctionType.get([kind], results))
    if "arg_attrs" in callee.attributes:
        del callee.attributes["arg_attrs"]
    with ir.InsertionPoint(call):
        packed = ir.Operation.create("stablehlo.tuple", [kind], list(call.operands)).result
        replacement = ir.Operation.create("func.call", results, [packed], {"callee": call.attributes["callee"]})
    for before, after in zip(call.results, replacement.results, strict=True):
        before.replace_all_uses_with(after)
    call.erase()
    return replacement


def _replace_by_dependencies(barrier: Any, ir: Any) -> None:
    """The emitter of whole functions has no rule for a barrier. A dependency also stops fusion, and costs nothing."""
    with ir.InsertionPoint(barrier):
        token = ir.Operation.create("mhlo.create_token", [ir.Type.parse("!mhlo.token")]).result
        for value, fenced in zip(barrier.operands, barrier.results, strict=True):
            fenced.replace_all_uses_with(
                ir.Operation.create("mhlo.add_dependency", [value.type], [value, token]).result
            )
    barrier.erase()

"""Pickling for the way to and from a Dask worker, on which a user's lambda or closure stays one and the same function.

Kernels are keyed by the identity of the functions in their static arguments, so each new copy would be traced again.
"""

import io
import pickle
from types import FunctionType
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import cloudpickle

_functions: WeakValueDictionary[bytes, FunctionType] = WeakValueDictionary()  # by their pickles
_received: WeakKeyDictionary[FunctionType, bytes] = WeakKeyDictionary()


def dumps(value: Any) -> bytes:
    """What `pickle.loads` turns back into `value`, also in a process that cannot import the user's functions."""
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType) and ("<" in value.__qualname__ or value.__module__ == "__main__"):
            pickled = _received.get(value) or cloudpickle.dumps(value)
            _functions[pickled] = value
            return _function_of, (pickled,)
        return super().reducer_override(value)


def _function_of(pickled: bytes) -> FunctionType:
    if (function := _functions.get(pickled)) is None:
        function = _functions.setdefault(pickled, pickle.loads(pickled))
        _received[function] = pickled
    return function

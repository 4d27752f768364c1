"""Reading a pickle as plain data: arrays, numbers, strings and containers. Nothing in it is ever imported or run.

Python's unpickler is not used. `pickletools` only splits the stream into its instructions, and the few that describe
data are followed here. A name that the pickle calls is looked up in a fixed table of our own stand-ins.
"""

import io
import pickletools
import re
from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from ..errors import RecoveryError
from ..maths.arrays import Array

MAX_INSTRUCTIONS = 2_000_000  # in one pickle
_PLAIN_DTYPE = re.compile(r"[biufSU]\d{1,6}")
_KEY_TYPES = (str, int, float, bool, type(None))  # hashing nested tuples could take for ever
_TORCH_DTYPES = {
    "DoubleStorage": "<f8",
    "FloatStorage": "<f4",
    "HalfStorage": "<f2",
    "LongStorage": "<i8",
    "IntStorage": "<i4",
    "ShortStorage": "<i2",
    "CharStorage": "i1",
    "ByteStorage": "u1",
    "BoolStorage": "?",
}
# Instructions by what they do. Sets are read as lists.
_LITERALS = re.compile(r"(BIN)?INT\d?|LONG\d?|(BIN)?FLOAT|(SHORT_)?(BIN)?(STRING|UNICODE)8?")
_BYTES = {"SHORT_BINBYTES", "BINBYTES", "BINBYTES8", "BYTEARRAY8"}
_CONSTANTS = {"NONE": None, "NEWTRUE": True, "NEWFALSE": False, "EMPTY_TUPLE": ()}
_TUPLE_SIZES = {"TUPLE1": 1, "TUPLE2": 2, "TUPLE3": 3}
_IGNORED = {"PROTO", "FRAME", "STOP", "READONLY_BUFFER"}


@dataclass(frozen=True)
class _Name:
    """An allowed class or function that a pickle has named, such as "numpy.dtype"."""

    text: str


@dataclass(eq=False)
class _Unbuilt:
    """A dtype or an array whose state comes in a later instruction, and the value that this then gives."""

    kind: str  # "dtype", "array" or "joblib array"
    value: Any = None


def read_pickle(data: bytearray, storage: Callable[[str], bytearray] | None = None) -> Any:
    """The value that a pickle or a joblib file holds. `storage` gives the bytes of a torch tensor, by their key.

    Arrays are views of `data` or of a storage wherever those hold their very bytes, so writing to one edits the file's
    content. The others are read-only. Raises `RecoveryError` if the pickle needs anything but plain data.
    """
    return _Reader(data, storage).read()


class _Reader:
    """The stack machine that a pickle's instructions drive."""

    def __init__(self, data: bytearray, storage: Callable[[str], bytearray] | None) -> None:
        self._data = memoryview(data)
        self._file = io.BytesIO(data)
        self._storage = storage
        self._stack: list[Any] = []
        self._marks: list[int] = []
        self._memo: dict[int, Any] = {}

    def read(self) -> Any:
        """Follow the instructions to their end, and return what they leave."""
        for count, (instruction, argument, _) in enumerate(pickletools.genops(self._file)):
            if count > MAX_INSTRUCTIONS:
                raise RecoveryError(f"more than the limit of {MAX_INSTRUCTIONS:,} pickled values")
            if instruction.name not in _IGNORED:
                self._follow(instruction.name, argument)
        return self._stack.pop()

    def _follow(self, name: str, argument: Any) -> None:
        """Do one instruction's work on the stack."""
        stack = self._stack
        match name:
            case "MARK":
                self._marks.append(len(stack))
            case "MEMOIZE":
                self._memo[len(self._memo)] = stack[-1]
            case "PUT" | "BINPUT" | "LONG_BINPUT":
                self._memo[argument] = stack[-1]
            case "GET" | "BINGET" | "LONG_BINGET":
                stored = self._memo[argument]
                stack.append(stored.value if isinstance(stored, _Unbuilt) else stored)
            case "APPEND" | "APPENDS" | "ADDITEMS":
                items = self._pop(1) if name == "APPEND" else self._pop_to_mark()
                list.extend(stack[-1], items)
            case "SETITEM" | "SETITEMS":
                items = self._pop(2) if name == "SETITEM" else self._pop_to_mark()
                dict.update(stack[-1], _dict_of(items))
            case "BUILD":
                state = stack.pop()
                stack[-1] = self._built(stack[-1], state)
            case _:
                stack.append(self._new_value(name, argument))

    def _new_value(self, name: str, argument: Any) -> Any:
        """The value that an instruction puts on the stack, after taking its parts from there."""
        if name in _BYTES:
            end = self._file.tell()
            return self._data[end - len(argument) : end]
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if name in _TUPLE_SIZES:
            return tuple(self._pop(_TUPLE_SIZES[name]))
        if _LITERALS.fullmatch(name):
            return argument
        match name:
            case "EMPTY_LIST" | "EMPTY_SET":
                return []
            case "EMPTY_DICT":
                return {}
            case "LIST" | "FROZENSET":
                return self._pop_to_mark()
            case "TUPLE":
                return tuple(self._pop_to_mark())
            case "DICT":
                return _dict_of(self._pop_to_mark())
            case "GLOBAL":
                return _allowed_name(*argument.split(" ", 1))
            case "STACK_GLOBAL":
                return _allowed_name(*self._pop(2))
            case "REDUCE" | "NEWOBJ":
                called, arguments = self._pop(2)
                if not isinstance(arguments, tuple):
                    raise ValueError("a call lacks its arguments")
                if called.text not in _STAND_INS:
                    raise RecoveryError(f"it calls {called.text}, which is not plain data")
                return _STAND_INS[called.text](*arguments)
            case "BINPERSID" if self._storage:
                _, storage_class, key, *_ = self._stack.pop()
                dtype = _TORCH_DTYPES[storage_class.text.removeprefix("torch.")]
                return np.frombuffer(self._storage(str.strip(key)), dtype)
        raise RecoveryError(f"it is not plain data (it uses the pickle instruction {name}), so it is not read")

    def _pop(self, count: int) -> list[Any]:
        """Take the last `count` values off the stack, and return them in their order."""
        return [self._stack.pop() for _ in range(count)][::-1]

    def _pop_to_mark(self) -> list[Any]:
        return self._pop(len(self._stack) - self._marks.pop())

    def _built(self, target: Any, state: Any) -> Any:
        """The finished value of a dtype or an array, given its `state`. A dict's attributes are dropped."""
        if isinstance(target, dict):
            return target
        if target.kind == "dtype":
            target.value = target.value.newbyteorder(state[1])
        elif target.kind == "array":
            _, shape, dtype, is_fortran, content = state
            target.value = _array_of(content, dtype, shape, "F" if is_fortran else "C")
        else:
            target.value = self._joblib_array(state)
        return target.value

    def _joblib_array(self, state: dict[str, Any]) -> Array:
        """The array whose bytes joblib has put between two instructions. Reading goes on after them."""
        if state.get("numpy_array_alignment_bytes"):
            padding = self._file.read(1)[0]
            self._file.seek(padding, io.SEEK_CUR)
        array = _array_of(self._data[self._file.tell() :], state["dtype"], state["shape"], state["order"])
        self._file.seek(array.nbytes, io.SEEK_CUR)
        return array


def _allowed_name(module: Any, name: Any) -> _Name:
    """The name in its present spelling. Raises unless it has a stand-in, or is a type that one of those takes."""
    module = str.replace(module, "numpy._core", "numpy.core").replace("__builtin__", "builtins")
    text = ".".join([module, name])
    if text not in _STAND_INS and text != "numpy.ndarray" and not (module == "torch" and name in _TORCH_DTYPES):
        raise RecoveryError(
            f"it holds {text[:80]!r}, which is not plain data. Only arrays, numbers, strings and containers are read"
        )
    return _Name(text)


def _dict_of(items: list[Any]) -> dict[Any, Any]:
    """The dict of keys and values that take turns in `items`."""
    if not all(isinstance(key, _KEY_TYPES) for key in items[::2]):
        raise RecoveryError("it holds a dict whose keys are neither numbers nor strings")
    return dict(zip(items[::2], items[1::2], strict=True))


def _dtype_of(code: Any, *_flags: Any) -> _Unbuilt:
    if not _PLAIN_DTYPE.fullmatch(code):
        raise RecoveryError(f"it holds an array of {code[:20]!r}, which are neither numbers nor strings")
    return _Unbuilt("dtype", np.dtype(code))


def _array_of(content: Any, dtype: Any, shape: Any, order: Any) -> Array:
    """A view of the first bytes of `content`. Old pickles hold those as text."""
    if not isinstance(dtype, np.dtype):  # so that it has been through `_dtype_of`
        raise ValueError("an array lacks its type")
    if isinstance(content, str):
        content = content.encode("latin1")
    shape = _sizes(shape)
    return np.frombuffer(content, dtype, prod(shape)).reshape(shape, order=order)


def _tensor_of(storage: Array, offset: Any, shape: Any, strides: Any, *_details: Any) -> Array:
    """A torch tensor as a view of its `storage`. numpy refuses one that would reach outside it."""
    (offset,) = _sizes((offset,))
    byte_strides = [stride * storage.itemsize for stride in _sizes(strides)]
    last = offset + sum((size - 1) * stride for size, stride in zip(_sizes(shape), strides, strict=True))
    if last >= storage.size and prod(shape):
        raise ValueError("a tensor reaches beyond its storage")
    return np.ndarray(shape, storage.dtype, storage, offset * storage.itemsize, byte_strides)


def _sizes(values: Any) -> tuple[int, ...]:
    """The values as a tuple. Raises unless they are a few whole numbers, of which none is negative."""
    if len(values) > np.iinfo(np.int8).max or not all(type(value) is int and 0 <= value < 2**40 for value in values):
        raise ValueError("an array has an impossible shape")
    return tuple(values)


# What is made in place of calling each allowed name, from the call's arguments.
_STAND_INS: dict[str, Callable[..., Any]] = {
    "builtins.dict": lambda: {},
    "builtins.list": lambda: [],
    "builtins.set": lambda items: items,
    "builtins.bytes": lambda: b"",
    "collections.OrderedDict": lambda: {},
    "collections.defaultdict": lambda *_factory: {},
    "_codecs.encode": lambda text, _encoding: text,
    "numpy.dtype": _dtype_of,
    "numpy.core.multiarray._reconstruct": lambda *_: _Unbuilt("array"),
    "numpy.core.multiarray.scalar": lambda dtype, content: _array_of(content, dtype, (), "C").item(),
    "numpy.core.numeric._frombuffer": _array_of,
    "joblib.numpy_pickle.NumpyArrayWrapper": lambda: _Unbuilt("joblib array"),
    "torch.Size": lambda sizes: sizes,
    "torch._utils._rebuild_tensor_v2": _tensor_of,
    "torch._utils._rebuild_parameter": lambda tensor, *_: tensor,
}

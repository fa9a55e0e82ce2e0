"""Defines tables of named NumPy arrays, which compiled code reaches through a single pointer.

Numba would pass a tuple of sixty arrays as four hundred arguments, and count references to each.
That makes small kernels slow to compile and to call; a table makes them free.
"""

import operator
from functools import cache
from typing import Any, Generic, Self, TypeVar, cast, overload

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numpy.typing import ArrayLike, DTypeLike, NDArray

from solver.engine.kernel import FINGERPRINT
from solver.engine.lanes import LanesType, spread

Number = TypeVar("Number", int, float)
PACK = 8  # The widest vector register holds this many floats, so an ensemble has as many lanes.
WORD = ir.IntType(64)


class ArrayTable:
    """Subclasses list their fields. Set every one before compiled code sees the table."""

    def __init__(self, lane_count: int = 1) -> None:
        self.lane_count = lane_count
        self._numba_type_ = _table_type(cast(type, type(self)), lane_count)
        self.slots = np.zeros((len(self._numba_type_.fields), 2), np.int64)
        self.address = self.slots.ctypes.data


class TableField:
    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self.slot = list(_fields(owner)).index(name)

    def numba_type(self, lane_count: int) -> Any:
        raise NotImplementedError


class Scalar(TableField, Generic[Number]):
    """A scalar is a number that kernels read but do not change."""

    def __init__(self, kind: type[Number]) -> None:
        self.dtype = np.dtype(np.int64 if kind is int else np.float64)

    def __get__(self, table: ArrayTable, owner: type) -> Number:
        return table.__dict__[self.name]  # type: ignore[no-any-return]

    def __set__(self, table: ArrayTable, value: Number) -> None:
        table.slots.view(self.dtype)[self.slot, 0] = table.__dict__[self.name] = value

    def numba_type(self, lane_count: int) -> Any:
        return numba.from_dtype(self.dtype)


class Column(TableField):
    """A column is an array of numbers or records: `[element]`, or by lane `[element, lane]`."""

    def __init__(self, dtype: DTypeLike, by_lane: bool = False) -> None:
        self.dtype, self.by_lane = np.dtype(dtype), by_lane

    @overload
    def __get__(self, table: None, owner: type) -> Self: ...
    @overload
    def __get__(self, table: ArrayTable, owner: type) -> NDArray[Any]: ...
    def __get__(self, table: ArrayTable | None, owner: type) -> Any:
        return self if table is None else table.__dict__[self.name]

    def __set__(self, table: ArrayTable, values: ArrayLike | list[tuple[Any, ...]]) -> None:
        if table.__dict__.get(self.name) is values:
            return
        array = np.ascontiguousarray(values, self.dtype)
        if array.shape[1:] != ((table.lane_count,) if self.by_lane else ()):
            raise TypeError(f"{self.name} cannot have the shape {array.shape}")
        table.__dict__[self.name] = array
        table.slots[self.slot] = array.ctypes.data, len(array)

    def numba_type(self, lane_count: int) -> Any:
        return ColumnType(numba.from_dtype(self.dtype), lane_count if self.by_lane else 0)


def record(**fields: DTypeLike) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def _fields(owner: type) -> dict[str, TableField]:
    return {name: field for name, field in vars(owner).items() if isinstance(field, TableField)}


class ColumnType(types.Type):
    def __init__(self, element: Any, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(f"column({element}, {width})")

    def item(self, index: Any) -> Any:
        if self.width and isinstance(index, types.Integer):
            return LanesType(self.width)
        # Unsigned and signed integers would otherwise meet as floats.
        return types.int64 if isinstance(self.element, types.Integer) else self.element


class TableType(types.Type):
    def __init__(self, name: str, lane_count: int, fields: dict[str, Any]) -> None:
        self.lane_count, self.fields = lane_count, fields
        super().__init__(f"{name}{lane_count}_{FINGERPRINT}")


@cache
def _table_type(owner: type, lane_count: int) -> TableType:
    fields = {name: field.numba_type(lane_count) for name, field in _fields(owner).items()}
    return TableType(owner.__name__, lane_count, fields)


@register_model(TableType)
@register_model(ColumnType)
class _SlotModel(models.PrimitiveModel):
    """A table is a pointer to its first slot; a column, to its own: an address and a length."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@unbox(TableType)
def _unbox(_kind: TableType, table: Any, unboxer: Any) -> Any:
    address = unboxer.pyapi.object_getattr_string(table, "address")
    pointer = unboxer.pyapi.long_as_voidptr(address)
    unboxer.pyapi.decref(address)
    return NativeValue(unboxer.builder.bitcast(pointer, WORD.as_pointer()))


def _read_slot(builder: Any, slot: Any, offset: int, kind: Any) -> Any:
    value = builder.load(builder.bitcast(builder.gep(slot, [WORD(offset)]), kind.as_pointer()))
    # This lets LLVM lift the load out of loops.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@infer_getattr
class _FieldTyping(AttributeTemplate):
    key = TableType

    def generic_resolve(self, table: TableType, name: str) -> Any:
        return types.int64 if name == "lane_count" else table.fields.get(name)


@lower_getattr_generic(TableType)
def _get_field(context: Any, builder: Any, kind: TableType, table: Any, name: str) -> Any:
    if name == "lane_count":
        return WORD(kind.lane_count)
    slot = builder.gep(table, [WORD(2 * list(kind.fields).index(name))])
    if isinstance(kind.fields[name], ColumnType):
        return slot
    return _read_slot(builder, slot, 0, context.get_value_type(kind.fields[name]))


@infer_global(len)
@infer_global(operator.getitem)
@infer_global(operator.setitem)
class _ColumnTyping(AbstractTemplate):
    def generic(self, kinds: Any, _keywords: Any) -> Any:
        if not isinstance(kinds[0], ColumnType):
            return None
        if len(kinds) == 2:
            return signature(kinds[0].item(kinds[1]), *kinds)
        return signature(types.int64 if len(kinds) == 1 else types.none, *kinds)


def _locate(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Return a pointer to `column[index]` or `column[index, lane]`."""
    column, index, lane = kinds[0], values[1], WORD(0)
    if isinstance(kinds[1], types.BaseTuple):
        index, lane = cgutils.unpack_tuple(builder, index)
    index = builder.zext(index, WORD)
    if numba.config.BOUNDSCHECK:
        length = _read_slot(builder, values[0], 1, WORD)
        with builder.if_then(builder.icmp_unsigned(">=", index, length), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, (builder.function.name,))
    first = _read_slot(builder, values[0], 0, context.get_data_type(column.element).as_pointer())
    return builder.gep(first, [builder.add(builder.mul(index, WORD(column.width or 1)), lane)])


def _as_vector(builder: Any, pointer: Any, width: int) -> Any:
    return builder.bitcast(pointer, ir.VectorType(ir.DoubleType(), width).as_pointer())


@lower_builtin(len, ColumnType)
def _length(_context: Any, builder: Any, _call: Any, values: Any) -> Any:
    return _read_slot(builder, values[0], 1, WORD)


@lower_builtin(operator.getitem, ColumnType, types.Any)
def _get_item(context: Any, builder: Any, call: Any, values: Any) -> Any:
    pointer, item = _locate(context, builder, call.args, values), call.return_type
    if isinstance(item, LanesType):
        return builder.load(_as_vector(builder, pointer, item.width), align=8)
    if isinstance(item, types.Record):
        return pointer
    return context.cast(builder, builder.load(pointer), call.args[0].element, item)


@lower_builtin(operator.setitem, ColumnType, types.Any, types.Any)
def _set_item(context: Any, builder: Any, call: Any, values: Any) -> Any:
    column, index, given = call.args
    pointer = _locate(context, builder, call.args, values)
    if isinstance(column.item(index), LanesType):
        vector = spread(context, builder, values[2], given, column.width)
        builder.store(vector, builder.bitcast(pointer, vector.type.as_pointer()), align=8)
    else:
        builder.store(context.cast(builder, values[2], given, column.element), pointer)
    return context.get_dummy_value()


@intrinsic
def pack(_typing: Any, work: Any, column: Any, index: Any) -> Any:
    """Load a full register: one element in all of eight lanes, or eight elements of one lane.

    Storing it back with `column[index] = ...` fills the same places. Pad such columns by PACK.
    """

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        pointer = _locate(context, builder, call.args[1:], values[1:])
        if work.lane_count == PACK and not column.width:
            return spread(context, builder, builder.load(pointer), types.float64, PACK)
        return builder.load(_as_vector(builder, pointer, PACK), align=8)

    return LanesType(PACK)(work, column, index), lower

import ctypes
from typing import Annotated

import pytest

from suitd.base.arrays import Floats, Floats32
from suitd.jit.records import Int16, Record, Records, UInt8, offset_of


class Inner(Record):
    flag: bool
    values: Annotated[Floats32, 2, 3]


class Outer(Record):
    small: UInt8
    wide: float
    inners: Annotated[Records[Inner], 2]


class Extended(Outer):
    count: Int16


class CInner(ctypes.Structure):
    _fields_ = (("flag", ctypes.c_bool), ("values", ctypes.c_float * 3 * 2))


class CExtended(ctypes.Structure):
    _fields_ = (("small", ctypes.c_uint8), ("wide", ctypes.c_double), ("inners", CInner * 2), ("count", ctypes.c_int16))


def test_a_record_lies_in_memory_as_the_same_c_structure_does():
    assert Extended.dtype.itemsize == ctypes.sizeof(CExtended)
    assert {key: offset_of(Extended.dtype, key) for key in Extended.dtype.names} == {
        key: getattr(CExtended, key).offset for key, _ in CExtended._fields_
    }


def test_joined_records_keep_their_padding():
    assert Outer.concatenate([Outer.zeros(1), Outer.zeros(2)]).strides == (Outer.dtype.itemsize,)


def test_an_array_without_a_shape_is_refused():
    with pytest.raises(TypeError, match="give an array its shape"):
        type("Shapeless", (Record,), {"__annotations__": {"values": Floats}})

"""SciPy's BLAS and LAPACK as C functions, which run outside Python's interpreter lock.

SciPy's own wrappers hold that lock, so two threads would take turns. These functions check nothing:
every argument is the address of an array, and matrices are in column order.
"""

import ctypes
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

Routine: TypeAlias = Any  # a function of ctypes
LAPACK_BLOCK = 64  # its usual block size, for work arrays

_CAPSULE_NAME = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_CAPSULE_POINTER = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@cache
def routine(name: str, dtype: np.dtype) -> Routine:
    """The routine of this name for real or complex doubles. numba can call it too."""
    full_name = {"float64": "d", "complex128": "z"}[dtype.name] + name
    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[full_name]
    signature = _CAPSULE_NAME(capsule)
    if b"int *" not in signature:
        raise ImportError("this build of SciPy has no LAPACK with 32-bit integers; use PyPI's")
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (signature.count(b",") + 1))
    return prototype(_CAPSULE_POINTER(capsule, signature))


def lapack(name: str, *arguments: bytes | int | np.ndarray) -> int:
    """Call a routine for the type of its first array, and return its last argument, INFO.

    Flags are bytes. LAPACK takes even its sizes by their addresses, which are supplied here.
    """
    dtype = next(item.dtype for item in arguments if isinstance(item, np.ndarray))
    info = ctypes.c_int()
    routine(name, dtype)(*map(_address, arguments), ctypes.byref(info))
    return info.value


def _address(item: bytes | int | np.ndarray) -> Any:
    if isinstance(item, np.ndarray):
        return item.__array_interface__["data"][0]
    return item if isinstance(item, bytes) else ctypes.byref(ctypes.c_int(item))

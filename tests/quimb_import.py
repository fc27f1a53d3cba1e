"""Importing quimb without compiling a kernel that neither the package nor the tests call."""

import importlib
from unittest import mock

import numba


def import_quimb():
    """With an empty cache, the kernel for similarity compression costs each process 20 seconds.

    It is compiled on import because it lists its signatures. Without them it waits for a call.
    """

    def njit(*given, eagerly=numba.njit, **options):
        if not given or callable(given[0]):
            return eagerly(*given, **options)

        def decorate(kernel):
            signatures = () if "similarity_compress" in kernel.__name__ else given
            return eagerly(*signatures, **options)(kernel)

        return decorate

    with mock.patch("numba.njit", njit):
        importlib.import_module("quimb")  # which keeps this `njit` for all its modules

"""Sets how the engine's functions are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Tables own every array, so kernels allocate nothing and need no reference counts.
OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def _fingerprint() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(b"".join(sources) + str(numba.config.BOUNDSCHECK).encode()).hexdigest()


# Numba's cache only notices a change to an entry's own file. As part of each table's type, this
# makes it notice a change to any kernel.
FINGERPRINT = _fingerprint()[:12]


def kernel(function: Function) -> Function:
    """Compile a function that only other compiled functions may call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **OPTIONS)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk, and releases the GIL."""
    return cast(Function, numba.njit(cache=True, nogil=True, **OPTIONS)(function))

"""How kernels are compiled, and where their machine code is kept."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba notices a change to a kernel's own file but not to the files that it calls, so the folder is named after
# all of them. It is also named after numba's version, since a process that starts while another renews the folder
# would load the old version's code. It belongs to the user, which lets a read-only installation cache too.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_FOLDER = f"{hashlib.sha256(_SOURCES).hexdigest()[:16]}-numba-{numba.__version__}"
_CONFIG: Any = numba.config
_CACHE = Path(_CONFIG.CACHE_DIR or platformdirs.user_cache_dir("aiida-crystmatch"))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: cached on disk, and without the GIL."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    users, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(_CACHE / _FOLDER)
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # No folder at all can be written; each process then compiles for itself.
    finally:
        _CONFIG.CACHE_DIR = users
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def step(function: Function) -> Function:
    """Compile a subroutine that makes no array, and so can skip the counting of references."""
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))


@subroutine
def doubled(rows: np.ndarray) -> np.ndarray:
    """A copy of a table with room for as many rows again."""
    larger = np.empty((2 * rows.shape[0], rows.shape[1]), rows.dtype)
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            larger[i, j] = rows[i, j]
    return larger

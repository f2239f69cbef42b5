"""The environment of a Dask worker as its user set it, without what Dask's nanny adds for its own purposes."""

from __future__ import annotations

import os
from typing import Any

# The nanny's values where the user gave none. They would hold a solver to one thread.
_NANNY = {
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_TRIM_THRESHOLD_": "65536",
    "PYTHONHASHSEED": "6640",
}


def users_environment(host: Any) -> dict[str, str]:
    """The nanny is the parent of the Dask worker `host`, and the system remembers the environment it started with."""
    import psutil

    try:
        original = psutil.Process(os.getppid()).environ() if host.nanny else {}
    except (psutil.Error, OSError):
        original = {}
    if "PATH" not in original:  # there is no nanny, or its memory of the environment was overwritten by a title
        return dict(os.environ)
    return {name: value for name, value in os.environ.items() if name in original or _NANNY.get(name) != value}

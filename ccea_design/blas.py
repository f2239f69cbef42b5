"""The control of BLAS threads, imported so that it leaves the environment as the user set it.

Importing threadpoolctl sets KMP_DUPLICATE_LIB_OK. Every simulator would inherit that, and Intel's OpenMP library would
then run on, perhaps with wrong results, where it should stop with an error.
"""

import os

_FLAG = "KMP_DUPLICATE_LIB_OK"
_was_set = _FLAG in os.environ

from threadpoolctl import ThreadpoolController  # noqa: E402

if not _was_set:
    os.environ.pop(_FLAG, None)

__all__ = ["ThreadpoolController"]

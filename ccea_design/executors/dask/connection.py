"""Reaching a Dask scheduler."""

from __future__ import annotations

import contextlib
import json
import logging
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from ccea_design.errors import InputError, SimulatorError, shown

_LOGGERS = ("distributed", "distributed.client", "tornado.application")


class Scheduler(NamedTuple):
    """`tls` has the arguments of Dask's `Security`. Without any, Dask's own settings count."""

    address: str
    tls: dict[str, str]


def scheduler_address(given: str, here: Path) -> Scheduler:
    """`given` is an address, or a scheduler file, whose `tls` may hold what `get_tls_config_for_role` returns."""
    if re.fullmatch(r"\w+://.+|[\w.-]+:\d+", given):
        return Scheduler(given, {})
    for path in (here / given, Path(given).expanduser()):
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            data = json.loads(path.read_bytes())
            address, keys = str(data["address"]), {"ca_file": "ca_file", "cert": "client_cert", "key": "client_key"}
            return Scheduler(address, {f"tls_{keys[key]}": data["tls"][key] for key in keys if "tls" in data})
    raise InputError(
        f'scheduler = {shown(given)} is neither an address such as "tcp://host:8786" nor a Dask scheduler file.'
    )


def connect(scheduler: Scheduler, closing: contextlib.ExitStack) -> Any:
    """A Dask client. Until `closing` is closed, Dask keeps quiet about troubles that are reported here in words."""
    try:
        import distributed
    except ImportError as error:
        raise InputError('A scheduler needs Dask. Install it with: pip install "ccea-design[cluster]"') from error
    dask: Any = distributed
    for logger in map(logging.getLogger, _LOGGERS):
        closing.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL + 1)
    closing.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", category=dask.versions.VersionMismatchWarning)
    client = dask.Client.__new__(dask.Client)
    try:
        security = dask.Security(require_encryption=True, **scheduler.tls) if scheduler.tls else None
        client.__init__(scheduler.address, set_as_default=False, security=security)
    except BaseException as error:
        client.status = "closed"  # or its finaliser waits for a connection that never was, and prints a traceback
        if not isinstance(error, OSError | ValueError | TypeError | RuntimeError):
            raise
        raise SimulatorError(
            f"The Dask scheduler at {scheduler.address} cannot be reached: {error.__cause__ or error}\n"
            "Check that it runs, and the address, the firewall and the TLS settings."
        ) from error
    return client

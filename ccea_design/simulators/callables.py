"""The fingerprint of a function that is given as `evaluate`: its own code, and the values that it was built with.

Those are a partial's arguments, an object's attributes, and a function's defaults and closure. Globals, and what it
calls, are not seen: `[problem] version` covers them.
"""

from __future__ import annotations

import ast
import dataclasses
import hashlib
import inspect
import numbers
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from ccea_design.simulators.fingerprint import VARIES, Fingerprint

_CODE = "the code of the function given as evaluate"
_DEEPEST = 6


def fingerprint(function: Callable[..., Any]) -> Fingerprint:
    return {name: _hashed(text) for name, text in _parts(function, "", 0)}


def self_changing(function: Callable[..., Any], before: Fingerprint) -> Fingerprint:
    """The parts that differ from `before`, now that the function has been called."""
    after = fingerprint(function)
    own = [part for part in {*after, *before} if part.startswith("evaluate's ")]
    return {part: VARIES for part in own if before.get(part) != after.get(part)}


def format_1_fingerprint(function: Callable[..., Any]) -> Fingerprint:
    try:
        text = inspect.getsource(function)
    except (OSError, TypeError):
        code = getattr(function, "__code__", None)
        constants = [value for value in code.co_consts if not inspect.iscode(value)] if code else []
        text = repr((code.co_code, code.co_names, constants)) if code else type(function).__qualname__
    return {"the function given as evaluate": _hashed(text)}


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _parts(thing: Any, path: str, depth: int) -> Iterator[tuple[str, str]]:
    """Each value that it was built with is a part of its own, so that one which varies hides no other."""
    label = f"evaluate's {path}" if path else _CODE
    inner: dict[str, Any] = {}
    if (text := _plain(thing, 0)) is not None or depth > _DEEPEST:
        yield label, text or type(thing).__qualname__
    elif isinstance(thing, partial):
        yield from _parts(thing.func, path, depth + 1)
        inner = {f"argument {index}": value for index, value in enumerate(thing.args, 1)} | thing.keywords
    elif inspect.ismethod(thing):
        yield from _parts(thing.__func__, path, depth + 1)
        inner = _built_with(thing.__self__)
    elif inspect.isfunction(thing):
        yield label, _source(thing)
        inner = _bound_in(thing)
    else:
        call = getattr(type(thing), "__call__", None)  # noqa: B004
        yield (
            label,
            _source(call) if inspect.isfunction(call) else getattr(thing, "__qualname__", type(thing).__qualname__),
        )
        inner = _built_with(thing) if depth < 2 else {}
    for name, value in inner.items():
        yield from _parts(value, f"{path}.{name}".lstrip("."), depth + 1)


def _built_with(thing: object) -> dict[str, Any]:
    """An object's data, and what else it keeps of its constructor's arguments. A callback set later is no part."""
    code = getattr(type(thing).__init__, "__code__", None)
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount] if code else ()
    attributes = _attributes(thing).items()
    return {n: v for n, v in attributes if n.lstrip("_") in arguments or (v is not None and _plain(v, 1) is not None)}


def _attributes(thing: object) -> dict[str, Any]:
    if inspect.ismodule(thing) or inspect.isclass(thing):
        return {}
    slots = [name for kind in type(thing).__mro__ for name in getattr(kind, "__slots__", ()) if hasattr(thing, name)]
    return {**getattr(thing, "__dict__", {}), **{name: getattr(thing, name) for name in slots if name[:2] != "__"}}


def _bound_in(function: Any) -> dict[str, Any]:
    code, defaults = function.__code__, function.__defaults__ or ()
    values = dict(zip(code.co_varnames[code.co_argcount - len(defaults) :], defaults)) | (function.__kwdefaults__ or {})
    for name, cell in zip(code.co_freevars, function.__closure__ or ()):
        with suppress(ValueError):  # a cell that has no value yet
            if cell.cell_contents is not function:
                values[name] = cell.cell_contents
    return values


def _plain(value: Any, depth: int) -> str | None:
    """Text that changes with the value, if that is data."""
    if value is None or isinstance(value, str | bytes | bool | Enum | os.PathLike):
        return str(value)
    if isinstance(value, numbers.Number):
        return str(int(value) if isinstance(value, float) and value.is_integer() else value)
    if hasattr(value, "__array__") and not callable(value):
        with suppress(Exception):  # such as an array on a graphics card
            data = np.asarray(value)
            return (
                _plain(data.tolist(), depth)
                if data.dtype == object
                else f"{data.shape} {hashlib.sha256(data.tobytes()).hexdigest()}"
            )
    if dataclasses.is_dataclass(value) and depth:
        value = _attributes(value)
    if depth > _DEEPEST or not isinstance(value, Mapping | list | tuple | set | frozenset):
        return None
    items = [
        _plain(item, depth + 1) or type(item).__qualname__
        for item in (value.items() if isinstance(value, Mapping) else value)
    ]
    return repr(items if isinstance(value, list | tuple) else sorted(items))


def _source(function: Any) -> str:
    """A lambda's own text, without the rest of its line."""
    code = function.__code__
    with suppress(OSError, TypeError, SyntaxError, ValueError):
        if code.co_name != "<lambda>":
            return inspect.getsource(code)
        tree = ast.parse("".join(inspect.findsource(code)[0]))
        found = [node for node in ast.walk(tree) if isinstance(node, ast.Lambda) and node.lineno == code.co_firstlineno]
        if len(found) == 1:
            return ast.unparse(found[0])
    return _compiled(code)


def _compiled(code: CodeType) -> str:
    constants = [_compiled(value) if inspect.iscode(value) else _plain(value, 0) for value in code.co_consts]
    return repr((code.co_code, code.co_names, constants))

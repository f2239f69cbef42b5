"""Checks a table against its entry type, and words each mistake for the user."""

from __future__ import annotations

import re
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ccea_design.config import entries
from ccea_design.config.document import Document, Place
from ccea_design.errors import hint, listed, shown

_Entry = TypeVar("_Entry", bound=entries.Entry)

_RULES = {
    "bool_type": "must be true or false",
    "dict_type": "must be a table, such as {{ a = 1 }}",
    "model_type": "must be a table, such as {{ a = 1 }}",
    "list_type": "must be a list in brackets",
    "string_type": "must be text in quotes",
    "string_too_short": "must not be empty",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "finite_number": "must be a finite number",
    "greater_than": "must be above {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be below {lt}",
    "less_than_equal": "must be at most {le}",
    "too_short": "must have at least {min_length} item(s)",
    "too_long": "must have at most {max_length} items",
}
_INNER: dict[str, type[entries.Entry]] = {"classic": entries.ClassicEntry, "outputs": entries.OutputEntry}
_SECTIONS: dict[str, type[entries.Entry]] = {"search": entries.SearchEntry, "run": entries.RunEntry}


def keys_of(kind: type[entries.Entry]) -> list[str]:
    return [field.alias or name for name, field in kind.model_fields.items()]


def unknown_key(key: str, kind: type[entries.Entry]) -> str:
    known = keys_of(kind)
    home = next((name for name, section in _SECTIONS.items() if key in keys_of(section)), None)
    advice = f" It belongs under [{home}]." if home else hint(kind.synonyms.get(key.lower(), key), known)
    return f"{shown(key)} is not a known key ({listed(known, 20)}).{advice}"


def validate(document: Document, place: Place, kind: type[_Entry], data: object) -> _Entry | None:
    """The entry, or None once its mistakes are noted in the document."""
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        for detail in error.errors()[:50]:
            document.fault(place + detail["loc"], wording(detail, kind))
        return None


def salvage(document: Document, place: Place, kind: type[_Entry], data: object) -> _Entry | None:
    """Like `validate`, but leaves out the wrong keys, so that the rules for the others can be checked too."""
    if (entry := validate(document, place, kind, data)) or not isinstance(data, dict):
        return entry
    for _ in range(2):
        try:
            return kind.model_validate(data)
        except ValidationError as error:
            wrong = {detail["loc"][0] for detail in error.errors()}
            data = {key: value for key, value in data.items() if key not in wrong}
    return None


def wording(detail: ErrorDetails, kind: type[entries.Entry]) -> str:
    keys = [part for part in detail["loc"] if isinstance(part, str)]
    value, context = detail["input"], detail.get("ctx", {})
    if detail["type"] == "extra_forbidden":
        return unknown_key(keys[-1], _INNER.get(keys[0], kind) if len(keys) > 1 else kind)
    if detail["type"] == "missing":
        return f"{keys[-1]} is required."
    subject = f"{keys[-1]} = {shown(value)}" if keys and isinstance(detail["loc"][-1], str) else shown(value)
    if detail["type"] == "literal_error":
        words = re.findall("'([^']*)'", context["expected"])
        return f"{subject} must be {' or '.join(map(shown, words))}.{hint(str(value), words)}"
    if detail["type"] == "value_error":
        return f"{subject} {context['error']}."
    rule = _RULES.get(detail["type"], "is not valid").format(**{key: _bound(item) for key, item in context.items()})
    quoted = detail["type"] in ("float_type", "int_type", "bool_type") and isinstance(value, str)
    return f"{subject} {rule}{', without quotes' if quoted else ''}."


def _bound(value: Any) -> str:
    return f"{value:,}" if isinstance(value, int) else shown(value)

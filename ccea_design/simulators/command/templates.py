"""Text with `{name}` and `{name:format}` in it. All other text comes out as it went in, byte for byte."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ccea_design.config.text import wide_encoding
from ccea_design.problem import Value

_BRACES = re.compile(r"\{([^{}\r\n]{1,300})\}")


class Field(NamedTuple):
    name: str
    format: str

    def __str__(self) -> str:
        return f"{{{self.name}:{self.format}}}" if self.format else f"{{{self.name}}}"

    def text(self, value: Value) -> str:
        """Raises ValueError if the format does not suit the value."""
        if not self.format:
            return spelt(value)
        if re.search(r"\d{4}", self.format):
            raise ValueError("a width or a precision must be below 1000")
        if isinstance(value, float) and value.is_integer() and self.format.endswith("d"):
            value = int(value)
        try:
            return format(value, self.format)
        except OverflowError as error:
            raise ValueError(str(error)) from error


def spelt(value: Value) -> str:
    """As a design file spells it: a real number with every digit, an integer with no point."""
    return str(value).lower() if isinstance(value, bool) else str(value)


class Names:
    """The names that a placeholder may have. The micro sign and mu are one letter, as they are in formulas."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = {unicodedata.normalize("NFKC", name): name for name in names}

    def field(self, inside: str) -> Field | None:
        for name, _, style in ((inside, "", ""), inside.rpartition(":")):
            if known := self._names.get(unicodedata.normalize("NFKC", name)):
                return Field(known, style)
        return None


@dataclass(frozen=True)
class Template:
    """`texts` surround `fields`, so there is one more of them. `strangers` is what other braces hold, up to a colon."""

    texts: tuple[str, ...]
    fields: tuple[Field, ...]
    strangers: tuple[str, ...] = ()
    encoding: str = "utf-8"

    @classmethod
    def of_text(cls, text: str, names: Names, encoding: str = "utf-8") -> Template:
        texts, fields, pieces, position = [], [], [], 0
        strangers: dict[str, None] = {}
        for match in _BRACES.finditer(text):
            start = match.start()
            if (before := text[start - 1 : start]) == "$":
                continue
            if not (field := names.field(match[1])):
                if before != "\\" and len(strangers) < 500:
                    strangers[match[1].partition(":")[0]] = None
            elif before == "\\":
                pieces.append(text[position : start - 1])
                position = start
            else:
                texts.append("".join([*pieces, text[position:start]]))
                fields.append(field)
                pieces, position = [], match.end()
        texts.append("".join([*pieces, text[position:]]))
        return cls(tuple(texts), tuple(fields), tuple(strangers), encoding)

    @classmethod
    def of_bytes(cls, data: bytes, names: Names) -> Template:
        for encoding in _encodings(data):
            try:
                return cls.of_text(data.decode(encoding), names, encoding)
            except UnicodeDecodeError:
                continue
        return cls.of_text(data.decode("cp1252", "surrogateescape"), names, "cp1252")

    def text(self, values: Mapping[str, Value]) -> str:
        filled = {field: field.text(values[field.name]) for field in set(self.fields)}
        return "".join([text + filled[field] for text, field in zip(self.texts, self.fields)]) + self.texts[-1]

    def data(self, values: Mapping[str, Value]) -> bytes:
        """Raises ValueError if a value has letters that the template's encoding lacks."""
        return self.text(values).encode(self.encoding, "surrogateescape")

    def line_of(self, field: Field) -> int:
        return 1 + sum(text.count("\n") for text in self.texts[: self.fields.index(field) + 1])


def _encodings(data: bytes) -> Iterator[str]:
    """With the byte order spelt out, so that a byte-order mark stays a character of the text."""
    if wide := wide_encoding(data):
        order = "-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be"
        yield wide if wide.endswith("e") else wide + order
    yield "utf-8"

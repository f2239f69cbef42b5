"""The names in a formula: how they are spelt for Python's parser, and read back from its tree."""

from __future__ import annotations

import ast
import keyword
import re
import unicodedata

from ccea_design.errors import PASTED

# Engineers call things `lambda` and `yield`, so the keywords that formulas have no use for are renamed for the parser.
_SPARE = sorted(set(keyword.kwlist) - {"if", "else", "and", "or", "not", "in", "True", "False"})
_TOKENS = re.compile(r"""("[^"]*"|'[^']*')|`([^`]+)`|\b(""" + "|".join(_SPARE) + r")\b|[^\w\x00-\x7f]")
_MARK, _QUOTED = "__keyword", "__quoted"


def canonical(name: str) -> str:
    """The spelling that Python's parser gives a name: it turns the micro sign into mu, for one."""
    return unicodedata.normalize("NFKC", name)


def for_python(text: str) -> str:
    """The formula with its keywords, back-quoted names and pasted symbols spelt so that Python parses them."""
    return _TOKENS.sub(_respelt, text)


def name_of(node: ast.AST) -> str | None:
    """The name that a node spells, with its dots and without its back quotes. None if it is no name."""
    words = []
    while isinstance(node, ast.Attribute):
        words.append(node.attr)
        node = node.value
    return ".".join(map(_unmarked, [node.id, *reversed(words)])) if isinstance(node, ast.Name) else None


def _respelt(token: re.Match[str]) -> str:
    text, quoted, word = token.groups()
    if quoted:
        return f" {_QUOTED}{quoted.encode(errors='replace').hex()} "
    return text or (word + _MARK if word else token[0].translate(PASTED))


def _unmarked(word: str) -> str:
    if found := re.fullmatch(f"{_QUOTED}((?:[0-9a-f]{{2}})+)", word):
        return canonical(bytes.fromhex(found[1]).decode(errors="replace"))
    return word.removesuffix(_MARK)

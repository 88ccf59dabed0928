"""Numbers and users' words as they are written in the text formats."""

import hashlib
import re
from collections.abc import Sequence

from ..geometry.arrays import Array
from .signature import XML_START

LONGEST_TEXT = 200
LONGEST_IDENTIFIER = 60


def rows(values: Array, pattern: str, separator: str = " ") -> str:
    """Each row of an (n, m) array put into a pattern with m fields, such as "%d %d %d"."""
    return separator.join([pattern] * len(values)) % tuple(values.ravel().tolist())


def exact(values: Array, separator: str = " ") -> str:
    """Numbers with all the digits that a float64 needs."""
    return separator.join(map(repr, (values.ravel() + 0.0).tolist()))


def one_line(text: str) -> str:
    """Text that every format can hold: a space stands for each line break and each character that does not print."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:LONGEST_TEXT]).strip()


def identifier(text: str) -> str:
    """A name of ASCII letters, digits and underscores. If it had to change, a digest keeps it apart from others."""
    name = re.sub(r"\W+", "_", text, flags=re.ASCII).strip("_")[:LONGEST_IDENTIFIER]
    if name == text and name:
        return name
    return f"{name or 'cover'}_{hashlib.sha256(text.encode('utf-8', 'surrogatepass')).hexdigest()[:6]}"


def xml_file(description: Sequence[str], lines: Sequence[str]) -> bytes:
    """An XML document that begins with the signature and a description, in a comment."""
    # A comment cannot hold two hyphens in a row, and has no way to escape them.
    comment = "".join(f"     {re.sub('-(?=-)', '- ', line)}\n" for line in description)
    return (XML_START + comment + "-->\n" + "\n".join(lines) + "\n").encode()

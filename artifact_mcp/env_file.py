"""A dotenv file, however an editor saved it."""

from __future__ import annotations

import codecs
import difflib
import io
import re
from collections.abc import Collection
from pathlib import Path

from dotenv.parser import Binding, parse_stream

from artifact_mcp.errors import invalid

_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
_CONTROL_CHARACTER = re.compile("[\x00-\x1f]")
_DOS_END_OF_FILE = "\x1a"


def read(path: Path, known: Collection[str], *, own_prefix: str, other_prefixes: tuple[str, ...]) -> dict[str, str]:
    """Return the variables that are `known` or start with one of `other_prefixes`.

    Any other name with `own_prefix` is refused as misspelt. `$NAME` in a value is not expanded.
    """
    values = {}
    for line in parse_stream(io.StringIO(_read_text(path))):
        where = f"Line {_line_number(line)} of {path}"
        name = line.key or ""
        if line.error or (name and line.value is None):
            raise invalid(f"{where} is not NAME=value.")
        if name in known or name.startswith(other_prefixes):
            values[name] = _checked(line.value or "", where)
        elif name.upper().startswith(own_prefix):
            message = f"{where} sets {name}, which is no setting."
            similar = difflib.get_close_matches(name.upper(), known, n=1)
            if similar:
                message += f" Did you mean {similar[0]}?"
            raise invalid(message)
    return values


def _line_number(line: Binding) -> int:
    """The parser counts the blank lines before a statement as its start."""
    source = line.original.string
    leading_space = source.removesuffix(source.lstrip())
    return line.original.line + leading_space.count("\n")


def _checked(value: str, where: str) -> str:
    if _UNDECODED_BYTE.search(value):
        raise invalid(f"{where} is not valid Unicode. Save the file as UTF-8.")
    if _CONTROL_CHARACTER.search(value.strip()):  # what "C:\new" turns into
        raise invalid(f"{where} holds a control character. Put a value with backslashes in single quotes.")
    return value


def _read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise invalid(f"Cannot read the env file {path}: {error.strerror}.") from None
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding, "surrogateescape")  # a code page in a comment does no harm
    except UnicodeDecodeError:
        raise invalid(f"The env file {path} is not valid {encoding.upper()}. Save it as UTF-8.") from None
    return re.sub(r"\r\n?", "\n", text).rstrip(_DOS_END_OF_FILE)


def _encoding_of(data: bytes) -> str:
    """Go by the byte order mark, or else by the zero byte that UTF-16 gives the first letter."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if data[:1] == b"\0":
        return "utf-16-be"
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-8-sig"

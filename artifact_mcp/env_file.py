"""A dotenv file, however an editor saved it."""

from __future__ import annotations

import difflib
import io
import re
from collections.abc import Collection
from pathlib import Path

from dotenv.parser import parse_stream

from artifact_mcp.errors import invalid


def read(path: Path, known: Collection[str], *, own_prefix: str, other_prefixes: tuple[str, ...]) -> dict[str, str]:
    """The variables that are `known` or start with one of `other_prefixes`. `$NAME` in a value is not expanded."""
    values = {}
    for line in parse_stream(io.StringIO(_text(path))):
        blank_lines = line.original.string.removesuffix(line.original.string.lstrip()).count("\n")
        where, name = f"Line {line.original.line + blank_lines} of {path}", line.key or ""
        if line.error or (name and line.value is None):
            raise invalid(f"{where} is not NAME=value.")
        if name in known or name.startswith(other_prefixes):
            values[name] = _checked(line.value or "", where)
        elif name.upper().startswith(own_prefix):
            hint = "".join(f" Did you mean {near}?" for near in difflib.get_close_matches(name.upper(), known, n=1))
            raise invalid(f"{where} sets {name}, which is no setting.{hint}")
    return values


def _checked(value: str, where: str) -> str:
    if re.search("[\udc80-\udcff]", value):
        raise invalid(f"{where} is not valid Unicode. Save the file as UTF-8.")
    if re.search("[\x00-\x1f]", value.strip()):  # what "C:\new" turns into
        raise invalid(f"{where} holds a control character. Put a value with backslashes in single quotes.")
    return value


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise invalid(f"Cannot read the env file {path}: {error.strerror}.") from None
    if data.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        encoding = "utf-32"
    elif data.startswith((b"\xff\xfe", b"\xfe\xff")):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding, "surrogateescape")  # a code page in a comment does no harm
    except UnicodeDecodeError:
        raise invalid(f"The env file {path} is not valid {encoding.upper()}. Save it as UTF-8.") from None
    return re.sub(r"\r\n?", "\n", text).rstrip("\x1a")

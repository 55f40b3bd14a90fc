"""Lengths of time as arguments."""

from __future__ import annotations

import re

import click

from artifact_mcp.errors import quoted

_SECONDS_IN_UNIT = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400}


def duration(text: str) -> float:
    """Return the seconds in `90`, `15m`, `1.5h` or `7d`. An option can have this as its `type`."""
    match = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]+)?) ?([smhdw]?)", text.strip().lower())
    if not match:
        raise click.BadParameter(f"{quoted(text)} is not a length of time, such as 90s, 15m, 12h or 7d.")
    number, unit = match.groups()
    return float(number) * _SECONDS_IN_UNIT[unit]

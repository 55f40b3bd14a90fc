"""Brings a catalog to the format of this release.

A migration is `NNN_name.sql`, or one `NNN_name.<dialect>.sql` for each database. Once released it never changes.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.store.storage.catalog.base import Transaction

_FOLDER = Path(__file__).parent  # importlib.resources is slow to import, and every command comes here


def scripts(dialect: str) -> dict[int, str]:
    """The file name of each migration, by its number."""
    names = sorted(file.name for file in _FOLDER.iterdir())
    return {int(name[:3]): name for name in names if re.fullmatch(rf"\d{{3}}_\w+(\.{dialect})?\.sql", name)}


def missing(dialect: str, applied: Collection[int]) -> list[int]:
    known = scripts(dialect)
    if newer := set(applied) - set(known):
        raise ArtifactError(
            Reason.INCOMPATIBLE_STORE,
            f"This store has format {max(newer)}, written by a newer artifact-mcp than this one (format {max(known)}). "
            "It was left untouched. Upgrade artifact-mcp.",
        )
    return [number for number in known if number not in applied]


def migrate(transaction: Transaction, dialect: str) -> None:
    """Apply what is missing. The transaction must exclude every other process that migrates."""
    transaction.execute("CREATE TABLE IF NOT EXISTS migrations (number INTEGER PRIMARY KEY)")
    for number in missing(dialect, transaction.column("SELECT number FROM migrations")):
        script = _FOLDER.joinpath(scripts(dialect)[number]).read_text(encoding="utf-8")
        # A statement ends with a semicolon at the end of a line; a trigger's body keeps its own inside one.
        for statement in re.split(r";\n", re.sub(r"\s*--.*", "", script)):
            if statement.strip():
                transaction.execute(statement)
        transaction.insert("migrations", number=number)

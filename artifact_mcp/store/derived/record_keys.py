"""Where a record lies in the table `projections`. Servers of earlier formats share the table, and so this layout."""

from __future__ import annotations

from typing import NamedTuple

from artifact_mcp.model import Version
from artifact_mcp.store.storage.catalog import Row, Transaction

OF_ONE_CONTENT = "workspace_id = :workspace AND source_sha256 = :source AND content_key = :content"
_ONE_ROW = f"{OF_ONE_CONTENT} AND kind = :label"
_BEFORE_PART = ":"
_STRUCTURE = " structure"


class RecordKey(NamedTuple):
    workspace: str
    source: str
    """The record is erased when no version has content of this hash any more."""
    content: str
    """Versions with the same content key read alike, and so share their records."""
    label: str
    """This is the kind's name, and then the part if there is one."""

    @classmethod
    def of(cls, version: Version, kind_name: str, part: str = "") -> RecordKey:
        label = kind_name
        if part:
            label = label_prefix(kind_name) + part
        return cls(version.workspace, version.source_sha256, version.content_key, label)

    @classmethod
    def of_row(cls, row: Row) -> RecordKey:
        return cls(row["workspace_id"], row["source_sha256"], row["content_key"], row["kind"])

    @property
    def kind_name(self) -> str:
        return self.label.partition(_BEFORE_PART)[0]

    @property
    def of_structure(self) -> RecordKey:
        """A row names one blob, so a record's structure has a second row, which keeps it from being collected."""
        return self._replace(label=self.label + _STRUCTURE)

    @property
    def of_record(self) -> RecordKey:
        """Return the key of the record that this row belongs to, which for a structure's row is another."""
        return self._replace(label=self.label.removesuffix(_STRUCTURE))

    def row(self, transaction: Transaction) -> Row | None:
        return transaction.one(f"SELECT * FROM projections WHERE {_ONE_ROW}", **self._asdict())

    def delete_row(self, transaction: Transaction) -> str | None:
        """Return the hash of the blob that the row named, which the caller must release."""
        sql = f"DELETE FROM projections WHERE {_ONE_ROW} RETURNING sha256"
        sha256: str | None = transaction.value(sql, **self._asdict())
        return sha256


def label_prefix(kind_name: str) -> str:
    """Return what the label of each of a kind's parts starts with."""
    return kind_name + _BEFORE_PART

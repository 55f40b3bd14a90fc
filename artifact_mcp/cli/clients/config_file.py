"""Another program's configuration file, changed only where it must be."""

from __future__ import annotations

import codecs
import copy
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from artifact_mcp.cli.clients import jsonc, tomls
from artifact_mcp.cli.clients.key_paths import Keys, nested
from artifact_mcp.cli.files import file_errors, write_whole
from artifact_mcp.errors import ArtifactError, Reason

_ENCODING_BY_BOM = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    b"": "utf-8",  # Every file starts with this, so it comes last.
}


class _ConfigSyntax(Protocol):
    """The modules `jsonc` and `tomls` both have these functions."""

    def loads(self, text: str) -> Any: ...
    def put(self, text: str, keys: Keys, value: Any) -> str: ...
    def remove(self, text: str, keys: Keys) -> str: ...
    def is_bare(self, text: str, keys: Keys) -> bool: ...


class ConfigFile:
    """Edits are made in memory, and each is checked to have changed nothing else. `save` writes them."""

    def __init__(self, path: Path, content: bytes | None) -> None:
        """`content` is None for a file that is not there yet."""
        self.path = path
        self._original_content = content
        self._syntax: _ConfigSyntax = tomls if path.suffix == ".toml" else jsonc
        content = content or b""
        self._bom = next(bom for bom in _ENCODING_BY_BOM if content.startswith(bom))
        self._encoding = _ENCODING_BY_BOM[self._bom]
        try:
            self.text = content.removeprefix(self._bom).decode(self._encoding, "surrogateescape")
            self._data = self._syntax.loads(self.text)
        except (ValueError, RecursionError) as error:
            raise self._refusal(f"is not valid {path.suffix[1:].upper()} ({error})") from None
        self._original_text = self.text
        if not isinstance(self._data, dict):
            raise self._refusal("does not hold a JSON object")

    @classmethod
    def open(cls, path: Path) -> ConfigFile:
        return cls(path, _read_if_there(path))

    @property
    def changed(self) -> bool:
        return self.text != self._original_text

    def table(self, keys: Sequence[str]) -> dict[str, Any] | None:
        table: dict[str, Any] | None = self._get(keys, dict)
        return table

    def items(self, keys: Sequence[str]) -> list[Any]:
        return self._get(keys, list) or []

    def merge(self, keys: Sequence[str], values: Mapping[str, Any]) -> None:
        """Set these in a table, and leave its other keys be."""
        table = self.table(keys)
        if table is None:
            self._put(keys, dict(values))
            return
        for key, value in values.items():
            if isinstance(value, dict):
                self.merge([*keys, key], value)
            elif table.get(key) != value:
                self._put([*keys, key], value)

    def add_item(self, keys: Sequence[str], item: str) -> None:
        items = self._get(keys, list)
        if items is None:
            self._put(keys, [item])
        elif item not in items:
            self._put([*keys, len(items)], item)

    def remove_item(self, keys: Sequence[str], item: str) -> None:
        items = self.items(keys)
        if item in items:
            self._delete([*keys, items.index(item)])
            self._delete_empty_containers(keys)

    def remove(self, keys: Sequence[str]) -> None:
        *table_keys, key = keys
        table = self.table(table_keys)
        if table and key in table:
            self._delete(keys)
            self._delete_empty_containers(table_keys)

    def check_writable(self) -> None:
        if self._original_content is not None and not os.access(self.path, os.W_OK):
            message = f"{self.path} is read-only, so nothing was changed. --print shows what to add by hand."
            raise ArtifactError(Reason.FORBIDDEN, message)

    def save(self, *, mode: int) -> None:
        """Write the file, unless its program has changed it meanwhile. Only a new file gets `mode`."""
        content = self._bom + self.text.encode(self._encoding, "surrogateescape")
        if _read_if_there(self.path) != self._original_content:
            raise ArtifactError(Reason.CONFLICT, f"Another program has just changed {self.path}. Run this again.")
        with file_errors("write", self.path):
            Path(os.path.realpath(self.path)).parent.mkdir(parents=True, exist_ok=True)
            write_whole(self.path, [content], replace=True, mode=mode)

    def _get(self, keys: Sequence[str], kind: type) -> Any:
        """Return None if the value is not there. Refuse a file in which it is of another kind."""
        value = self._data
        for depth, key in enumerate(keys, 1):
            value = value.get(key)
            if value is None:
                return None
            expected_kind = kind if depth == len(keys) else dict
            if not isinstance(value, expected_kind):
                noun = "list" if expected_kind is list else "table"
                raise self._refusal(f"has {'.'.join(keys[:depth])}, but not as a {noun}")
        return value

    def _put(self, keys: Keys, value: Any) -> None:
        expected = copy.deepcopy(self._data)
        container = expected
        depth = 0
        while depth < len(keys) - 1 and container.get(keys[depth]) is not None:
            container = container[keys[depth]]
            depth += 1
        # The tables that are missing below this container are put as part of the value.
        new_value = nested(keys[depth + 1 :], value)
        if isinstance(container, list):
            container.append(new_value)
        else:
            container[keys[depth]] = new_value
        self._apply(lambda text: self._syntax.put(text, keys[: depth + 1], new_value), expected)

    def _delete(self, keys: Keys) -> None:
        expected = copy.deepcopy(self._data)
        container = expected
        for key in keys[:-1]:
            container = container[key]
        del container[keys[-1]]
        self._apply(lambda text: self._syntax.remove(text, keys), expected)

    def _delete_empty_containers(self, keys: Keys) -> None:
        """Delete the list or table at `keys` if it is empty, and then each above it that this leaves empty."""
        while keys and self._syntax.is_bare(self.text, keys):
            self._delete(keys)
            keys = keys[:-1]

    def _apply(self, edit: Callable[[str], str], expected: dict[str, Any]) -> None:
        """Keep an edit of the text only if the new text reads as the `expected` data."""
        refusal = self._refusal("is laid out in a way that cannot be edited safely", "Make the change")
        try:
            text = edit(self.text)
            data = self._syntax.loads(text)
        except ValueError:
            raise refusal from None
        if _without_empty_tables(data) != _without_empty_tables(expected):
            raise refusal
        self.text = text
        self._data = data

    def _refusal(self, fault: str, remedy: str = "Mend it") -> ArtifactError:
        message = f"{self.path} {fault}, so it was left as it is. {remedy} by hand; --print shows what to add."
        return ArtifactError(Reason.UNREADABLE, message)


def _read_if_there(path: Path) -> bytes | None:
    with file_errors("read", path):
        try:
            return path.read_bytes()
        except FileNotFoundError:
            return None


def _without_empty_tables(value: Any) -> Any:
    """In TOML, a table that only its children's headers named goes with the last of them."""
    if not isinstance(value, dict):
        return value
    kept = {}
    for key, inner in value.items():
        pruned = _without_empty_tables(inner)
        if pruned != {}:
            kept[key] = pruned
    return kept

"""What search covers of a version: its text, with the pages that OCR has read, and then the texts of its members."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from typing import NamedTuple

from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Version
from artifact_mcp.store.derived.projections import Projection, Projections, is_passing
from artifact_mcp.store.derived.recognition import Recognition
from artifact_mcp.store.derived.text_view import TextView


class SearchedText(NamedTuple):
    view: TextView
    identity: str
    """Changes whenever the text does."""
    is_derived: bool
    lacks_members: bool


class SearchedTexts:
    def __init__(self, derived: Projections, recognition: Recognition) -> None:
        self._projections = derived
        self._recognition = recognition

    def get(self, version: Version, *, wait: float | None) -> SearchedText | None:
        """Made now if need be; None if that takes too long."""
        if (text := self._projections.get(version, "text", wait=wait)) is None:
            return None
        inside = None
        if text.info.has_files:
            try:
                if (inside := self._projections.get(version, "inside", wait=wait)) is None:
                    return None
            except ArtifactError as error:
                if is_passing(error):
                    raise
        return self._joined(version, text, inside)

    def stored(self, version: Version) -> SearchedText | None:
        """Whatever is there, though an older extractor made it."""
        text, inside = self._projections.stored(version, "text", even_outdated=True), None
        if text and text.info.has_files:
            with suppress(ArtifactError):
                inside = self._projections.stored(version, "inside", even_outdated=True)
        return self._joined(version, text, inside) if text else None

    def _joined(self, version: Version, text: Projection, inside: Projection | None) -> SearchedText:
        view, identity = self._recognition.merged(version, text.view()), text.content.sha256
        if read := [section.number for section in view.info.sections if section.ocr in ("read", "unsure")]:
            identity += f"{self._recognition.prefix}{read}"
        if inside:
            view, identity = view.followed_by(inside.view()), identity + inside.content.sha256
        is_plain = identity == text.content.sha256
        identity = identity if is_plain else hashlib.sha256(identity.encode()).hexdigest()
        lacks_members = text.info.has_files and (inside is None or bool(inside.info.incomplete))
        return SearchedText(view, identity, text.is_derived, lacks_members)

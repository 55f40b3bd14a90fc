"""What search covers of a version: its text, with the pages that OCR has read, and then the texts of its members."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Version
from artifact_mcp.store.derived.healing import is_passing
from artifact_mcp.store.derived.kinds.member_texts import MEMBER_TEXTS
from artifact_mcp.store.derived.kinds.ocr import OCR_PAGE, with_ocr
from artifact_mcp.store.derived.kinds.text import TEXT, StoredText
from artifact_mcp.store.derived.text_view import TextView

if TYPE_CHECKING:
    from artifact_mcp.store.derived.scheduler import Scheduler

_T = TypeVar("_T")


class SearchedText(NamedTuple):
    view: TextView
    identity: str
    """It changes whenever the text does."""
    is_derived: bool
    """If not, it is the version's own bytes, and no offset in it can ever change."""
    lacks_members: bool
    """Some of the files within this one could not be read."""


class SearchedTexts:
    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler

    def using(self, version: Version, work: Callable[[SearchedText], _T], *, wait: float | None) -> _T | None:
        """Work on the text, made or healed now if need be. Return None if making it takes more than `wait` seconds."""

        def with_members(text: StoredText) -> _T | None:
            if not text.info.has_files:
                return work(self._joined(version, text, None))
            try:
                if self._scheduler.get(MEMBER_TEXTS, version, wait=wait) is None:
                    return None
            except ArtifactError as error:
                if is_passing(error):
                    raise
                return work(self._joined(version, text, None))  # The file's own text can still be searched.
            return self._scheduler.using(
                MEMBER_TEXTS, version, lambda members: work(self._joined(version, text, members)), wait=wait
            )

        return self._scheduler.using(TEXT, version, with_members, wait=wait)

    def stored(self, version: Version) -> SearchedText | None:
        """Return whatever has been made, even by an older extractor, and make nothing."""
        text = self._scheduler.stored(TEXT, version, even_outdated=True)
        if text is None:
            return None
        members = None
        if text.info.has_files:
            with suppress(ArtifactError):
                members = self._scheduler.stored(MEMBER_TEXTS, version, even_outdated=True)
        return self._joined(version, text, members)

    def heal(self, version: Version) -> bool:
        """Forget what is damaged of the text. Return False if the damage is in the stored file itself."""
        return self._scheduler.heal((TEXT, MEMBER_TEXTS), version)

    def _joined(self, version: Version, text: StoredText, members: StoredText | None) -> SearchedText:
        view = with_ocr(self._scheduler, version, text.view())
        additions = ""
        recognized_pages = [section.number for section in view.info.sections if section.is_from_ocr]
        if recognized_pages:
            additions += f"ocr{OCR_PAGE.version}:{OCR_PAGE.variant(self._scheduler.settings)}:{recognized_pages}"
        if members:
            view = view.followed_by(members.view())
            additions += members.content.sha256
        identity = text.content.sha256
        if additions:
            identity = hashlib.sha256(f"{identity}{additions}".encode()).hexdigest()
        has_all_members = members is not None and not members.info.gaps
        return SearchedText(view, identity, text.is_derived, lacks_members=text.info.has_files and not has_all_members)

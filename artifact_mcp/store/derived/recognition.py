"""OCR, a page at a time. Each page is kept as a row of its own, and takes its place in the text when that is read."""

from __future__ import annotations

import base64
import json
import time
from dataclasses import replace
from functools import cache, cached_property, partial

from artifact_mcp import extract
from artifact_mcp.errors import ArtifactError
from artifact_mcp.extract import RecognizedPage, Section, WorkerPool
from artifact_mcp.extract.ocr.choice import Engine, choose
from artifact_mcp.model import Version
from artifact_mcp.settings import variable
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived import projections
from artifact_mcp.store.derived.errands import Errands
from artifact_mcp.store.derived.projections import Projections
from artifact_mcp.store.derived.text_view import TextView

_WORKERS = 2
_IDLE_SECONDS = 30  # a worker holds 400 MiB
_RETRY_SECONDS = 3600
_TEXT = "workspace_id = :workspace AND source_sha256 = :source AND content_key = :key"


def unread(view: TextView) -> list[Section]:
    """The pages that OCR has yet to try."""
    return [section for section in view.info.sections if section.scan and not section.ocr]


class Recognition:
    def __init__(self, core: Core, derived: Projections) -> None:
        self._core = core
        self._projections = derived
        limits, folder = projections.limits_of(core.settings), core.contents.workers_folder
        self._workers = WorkerPool(limits, _WORKERS, idle_seconds=_IDLE_SECONDS, writes_in=folder)
        self._background_worker = WorkerPool(limits, 1, idle_seconds=_IDLE_SECONDS, writes_in=folder)
        self._errands = Errands("ocr", _WORKERS)
        self.prefix = f"ocr{extract.OCR_VERSION}:{'+'.join(core.settings.ocr_languages)}:"
        """Of the kinds of the rows that count. Other languages would read a page otherwise."""

    @cached_property
    def engine(self) -> Engine | str:
        """Or else, why there is none."""
        if not self._core.settings.ocr:
            return f"OCR is turned off by {variable('ocr')}."
        return choose(self._core.settings.ocr_languages)

    @property
    def is_available(self) -> bool:
        return isinstance(self.engine, Engine)

    def merged(self, version: Version, view: TextView) -> TextView:
        """The text, with each page that has been through OCR as OCR read it."""
        if not (self._core.settings.ocr and unread(view)):
            return view
        with self._core.catalog.read() as transaction:
            rows = transaction.all(
                f"""SELECT kind, status, size FROM projections WHERE {_TEXT} AND kind LIKE 'ocr%'
                    AND (status <> 'failed' OR updated_at > :recently)""",
                recently=time.time() - _RETRY_SECONDS,
                **_key(version),
            )
        by_kind, parts = {row["kind"]: row for row in rows}, []
        for section in view.info.sections:
            row = by_kind.get(f"{self.prefix}{section.number}") if section.scan else None
            if row is None or row["status"] == "failed":
                parts.append((view, replace(section, ocr="failed") if row else section))
            else:
                own = replace(section, start=0, end=row["size"], ocr=row["status"])
                parts.append((self._page(version, row["kind"], view, row["size"]), own))
        return TextView.joined(parts, view.info)

    def read(self, version: Version, page: int, *, wait: float | None) -> bool:
        """Put a page through OCR for a caller. False if that takes more than `wait` seconds, while the work goes on."""
        key = (version.workspace, version.source_sha256, version.content_key, page)
        return self._errands.finish(key, partial(self._read, version, page, is_background=False), wait)

    def read_in_background(self, version: Version, page: int) -> None:
        self._read(version, page, is_background=True)

    def close(self) -> None:
        self._workers.close()
        self._background_worker.close()

    def _page(self, version: Version, kind: str, whole: TextView, size: int) -> TextView:
        @cache
        def loaded() -> TextView:
            with self._core.catalog.read() as transaction:
                sql = f"SELECT details FROM projections WHERE {_TEXT} AND kind = :kind"
                details = json.loads(transaction.value(sql, kind=kind, **_key(version)) or "null")
                if details is None:
                    projections.require_version(transaction, version)
            return TextView.of(details["text"].encode(), whole.info, base64.b64decode(details["structure"]))

        return TextView(
            lambda *stretch: loaded().read(*stretch), size, whole.info, lambda *stretch: loaded().spans(*stretch)
        )

    def _read(self, version: Version, page: int, *, is_background: bool) -> None:
        assert isinstance(self.engine, Engine)
        workers, kind = self._background_worker if is_background else self._workers, f"{self.prefix}{page}"
        with self._core.catalog.read() as transaction:
            sql = f"SELECT 1 FROM projections WHERE {_TEXT} AND kind = :kind AND status <> 'failed'"
            if transaction.value(sql, kind=kind, **_key(version)):
                return
        try:
            with self._projections.source_file(version, verified=False) as path:
                source = projections.source_of(version, path)
                result = workers.recognize(source, page, self.engine, is_background=is_background)
        except ArtifactError as error:
            # At low priority, a busy machine can use up the time.
            is_starved = is_background and error.details.get("setting") == variable("max_extract_seconds")
            if projections.is_passing(error) or is_starved:
                raise ArtifactError(error.reason, error.message, transient=True) from None
            result = RecognizedPage("", b"", "failed")
        with self._core.catalog.write(version.workspace, durable=False) as transaction:
            projections.require_version(transaction, version)
            transaction.insert(
                "projections",
                workspace_id=version.workspace,
                source_sha256=version.source_sha256,
                content_key=version.content_key,
                kind=kind,
                extractor_version=extract.OCR_VERSION,
                status=result.outcome,
                size=len(result.text.encode()),
                updated_at=time.time(),
                details=json.dumps({"text": result.text, "structure": base64.b64encode(result.structure).decode()}),
                # The first reading stands, so that offsets which were given out stay true.
                on_conflict="""(workspace_id, source_sha256, content_key, kind) DO UPDATE SET status = excluded.status,
                    size = excluded.size, updated_at = excluded.updated_at, details = excluded.details
                    WHERE projections.status = 'failed'""",
            )
            self._projections.cache_limit.count(transaction, version, len(result.text.encode()))


def _key(version: Version) -> dict[str, str]:
    return {"workspace": version.workspace, "source": version.source_sha256, "key": version.content_key}

"""A file within an artifact, as a version that everything can read. Its bytes are kept for a while, as a projection."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeVar

from artifact_mcp import extract
from artifact_mcp.content.kinds import kind_for
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, Version
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.derived import projections
from artifact_mcp.store.derived.cache_limit import ATTEMPTS, MEMBER_KIND, ONE_ROW, pushed_out
from artifact_mcp.store.derived.projections import Projections
from artifact_mcp.store.storage.content_store import Content
from artifact_mcp.store.storage.incoming import SizeLimit, Spooled
from artifact_mcp.store.storage.scratch import scratch_file

_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class MemberVersion(Version):
    name: str
    container_sha256: str

    @property
    def source_sha256(self) -> str:
        return self.container_sha256


class Members:
    """Takes artifacts that the store has already given to a caller, so it checks no access."""

    def __init__(self, core: Core, derived: Projections) -> None:
        self._core = core
        self._projections = derived

    def _open(self, artifact: Artifact, name: str, *, afresh: bool) -> Artifact:
        """The artifact as if the member were its content, and named as the member is."""
        outer = artifact.version
        if extract.reader_for(outer.mime_type) is None:
            raise ArtifactError(Reason.NOT_FOUND, f"A file of type {outer.mime_type} has no members that can be read.")
        kind = MEMBER_KIND + hashlib.sha256(name.encode(errors="replace")).hexdigest()
        key = {"workspace": outer.workspace, "source": outer.sha256, "key": outer.content_key, "kind": kind}
        with self._core.catalog.read() as transaction:
            sql = f"SELECT details FROM projections WHERE {ONE_ROW} AND extractor_version >= :version"
            details = None if afresh else transaction.value(sql, version=extract.VERSION, **key)
        version = _member_of(outer, json.loads(details)) if details else self._unpack(outer, name, key)
        return replace(
            artifact,
            version=version,
            name=version.name.replace("\\", "/").rpartition("/")[2],
            kind=kind_for(version.mime_type, None),
        )

    def using(self, artifact: Artifact, name: str | None, work: Callable[[Artifact], _T]) -> _T:
        """Do some work on a member, or without a name on the artifact itself.

        The member's bytes may be damaged, or be dropped from the cache meanwhile. They are then unpacked again.
        """
        if not name:
            return work(artifact)
        for attempt in range(ATTEMPTS):
            member = self._open(artifact, name, afresh=attempt > 0)
            try:
                with self._projections.cache_limit.sparing(member.version):
                    return work(member)
            except ArtifactError as error:
                if error.reason is not Reason.CORRUPT:
                    raise
        raise pushed_out()

    def bytes_of(self, artifact: Artifact, name: str) -> tuple[Artifact, Content]:
        """Give the artifact as if the member were its content, and that content once it is known to be there."""

        def found(member: Artifact) -> tuple[Artifact, Content]:
            content = self._core.contents.content(member.workspace, member.version.sha256, member.version.size)
            content.read(0, 1)
            return member, content

        return self.using(artifact, name, found)

    def _unpack(self, outer: Version, name: str, key: dict[str, str]) -> MemberVersion:
        with scratch_file(self._core.contents.workers_folder) as output:
            with self._projections.source_file(outer, verified=True) as path:
                unpacked = self._projections.workers.member(projections.source_of(outer, path), name, str(output))
            content = Spooled.of_file(output)
            SizeLimit.for_cache(self._core.settings).check(content.size)
            own = asdict(unpacked) | {"sha256": content.sha256, "size": content.size, "text_form": content.text_form}
            member = _member_of(outer, own)
            with self._core.own_change(outer.workspace, [content], durable=False) as change:
                projections.require_version(change.transaction, outer)
                replaced = change.transaction.value(f"DELETE FROM projections WHERE {ONE_ROW} RETURNING sha256", **key)
                change.transaction.insert(
                    "projections",
                    workspace_id=outer.workspace,
                    source_sha256=outer.sha256,
                    content_key=outer.content_key,
                    kind=key["kind"],
                    extractor_version=extract.VERSION,
                    status="ready",
                    sha256=content.sha256,
                    size=content.size,
                    updated_at=change.now,
                    details=json.dumps(own),
                )
                if replaced:
                    self._core.contents.release(change.transaction, outer.workspace, replaced)
                is_over = self._projections.cache_limit.count(change.transaction, member, content.size)
        if is_over:
            self._projections.cache_limit.trim_around(member)
        return member


def _member_of(outer: Version, own: dict[str, Any]) -> MemberVersion:
    return MemberVersion(**asdict(replace(outer, charset=None)) | own, container_sha256=outer.sha256)

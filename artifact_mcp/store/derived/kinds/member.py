"""A file within a file, unpacked, as a version that everything can read. The part is the member's name."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, TypeVar

from artifact_mcp import extract
from artifact_mcp.content.kinds import kind_for
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, Version
from artifact_mcp.settings import Settings
from artifact_mcp.store.derived.derivation import Making, Record, RecordKind, Result
from artifact_mcp.store.storage.incoming import SizeLimit, Spooled
from artifact_mcp.workers import lanes

if TYPE_CHECKING:
    from artifact_mcp.store.derived.scheduler import Scheduler

_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class MemberVersion(Version):
    name: str
    container_sha256: str

    @property
    def source_sha256(self) -> str:
        return self.container_sha256


class MemberKind(RecordKind[MemberVersion]):
    name = "member"
    version = extract.VERSION
    lane = lanes.PAGES
    is_only_a_cache = True

    def applies(self, version: Version) -> bool:
        return extract.reader_for(version.mime_type) is not None

    def stored_part(self, part: str, settings: Settings) -> str:
        """A name is a caller's text of any length, so its hash stands in for it."""
        return hashlib.sha256(part.encode(errors="replace")).hexdigest()

    def make(self, making: Making) -> Result:
        with making.source() as source:
            member = making.extractor.member(source, making.part, str(making.output))
        content = Spooled.of_file(making.output)
        SizeLimit.for_cache(making.settings).check(content.size)
        details = asdict(member) | {"sha256": content.sha256, "size": content.size, "text_form": content.text_form}
        return Result(content=content, details=details)

    def load(self, record: Record) -> MemberVersion:
        container = record.version
        fields = asdict(replace(container, charset=None)) | record.details
        return MemberVersion(**fields, container_sha256=container.sha256)


MEMBER = MemberKind()


def using_member(scheduler: Scheduler, artifact: Artifact, name: str | None, work: Callable[[Artifact], _T]) -> _T:
    """Work on the artifact as if that member were its content and its name. Without a name, work on it as it is."""
    if not name:
        return work(artifact)
    container = artifact.version
    if not MEMBER.applies(container):
        raise ArtifactError(Reason.NOT_FOUND, f"A file of type {container.mime_type} has no members that can be read.")

    def work_on_member(member: MemberVersion) -> _T:
        file_name = member.name.replace("\\", "/").rpartition("/")[2]
        return work(replace(artifact, version=member, name=file_name, kind=kind_for(member.mime_type, None)))

    return scheduler.using(MEMBER, container, work_on_member, part=name, wait=None)

"""artifact_verify: the check before an agent says that it is done."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from artifact_mcp.store.local_files.end_of_turn import instruction
from artifact_mcp.tools.server.arguments import AnyText, Arguments, References
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool

_MAX_ECHO_CHARS = 200


class VerifyArguments(Arguments):
    expected: References = Field([], description="Ids or keys that you are about to mention.")
    answer: Annotated[str, AnyText] = Field("", description="Your draft final message.")


class Found(Reply):
    artifact_id: str
    artifact_key: str


class Missing(Reply):
    ref: str
    reason: str


class Verified(Reply):
    ok: bool
    verified: list[Found]
    missing: list[Missing]
    unregistered: list[str]
    leaked_paths: list[str]
    notice: str | None = None


def verify(call: Call, given: VerifyArguments) -> Answer:
    result = call.store.turns.verify(call.caller, given.expected, given.answer)
    notices = [instruction(result.unregistered, result.leaked_paths)] + [
        f"The copy {path} has changed. To keep that, register it with artifactId {artifact_id}."
        for path, artifact_id in result.changed_copies
    ]
    return Answer(
        Verified(
            ok=result.ok,
            verified=[Found(artifact_id=each.id, artifact_key=each.key) for each in result.verified],
            missing=[Missing(ref=reference[:_MAX_ECHO_CHARS], reason=reason) for reference, reason in result.missing],
            unregistered=list(result.unregistered),
            leaked_paths=list(result.leaked_paths),
            notice=" ".join(notices).strip() or None,
        )
    )


VERIFY = Tool(
    name="artifact_verify",
    title="Check before answering",
    description="Before saying that files are saved, check that they exist, that no prepared file "
    "was left unregistered, and that your answer shows no temporary path.",
    arguments=VerifyArguments,
    handler=verify,
    output=Verified,
    read_only=True,
)

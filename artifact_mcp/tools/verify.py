"""artifact_verify: the check before an agent says that it is done."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from artifact_mcp.store.local_files.end_of_turn import Verification, instruction
from artifact_mcp.tools.fitting import fitted_answer
from artifact_mcp.tools.server.arguments import AnyText, Arguments, References
from artifact_mcp.tools.tool import Answer, Call, Reply, Tool, one_notice

_MAX_ECHO_CHARS = 200


class VerifyArguments(Arguments):
    expected: References = Field([], description="Ids or keys that you are about to mention.")
    answer: Annotated[str, AnyText] = Field("", description="Your draft final message.")


class VerifiedArtifact(Reply):
    artifact_id: str
    artifact_key: str


class MissingArtifact(Reply):
    ref: str
    reason: str


class VerifyReply(Reply):
    ok: bool
    verified: list[VerifiedArtifact]
    missing: list[MissingArtifact]
    unregistered: list[str]
    leaked_paths: list[str]
    notice: str | None = None


def verify(call: Call, given: VerifyArguments) -> Answer:
    def count_named(result: Verification) -> int:
        reply = _answer(call, result).reply
        assert isinstance(reply, VerifyReply)
        return len(reply.unregistered)

    return _answer(call, call.store.turns.verify(call.caller, given.expected, given.answer, count_named=count_named))


def _answer(call: Call, result: Verification) -> Answer:
    """Give as many findings as fit, and at least one unregistered file, so that checking again makes headway."""
    total = sum(len(findings) for findings in _findings(result).values())

    def with_findings(count: int) -> Answer:
        shown = _first_findings(result, count)
        notices = _instructions(shown)
        if count < total:
            notices.append(_left_out_notice(result, shown))
        reply = VerifyReply(
            ok=result.ok,
            verified=[VerifiedArtifact(artifact_id=found.id, artifact_key=found.key) for found in shown.verified],
            missing=[MissingArtifact(ref=ref[:_MAX_ECHO_CHARS], reason=reason) for ref, reason in shown.missing],
            unregistered=list(shown.unregistered),
            leaked_paths=list(shown.leaked_paths),
            notice=one_notice(notices),
        )
        return Answer(reply)

    least = 1 if result.unregistered else 0
    return fitted_answer(call, with_findings, least=least, most=total)


def _findings(result: Verification) -> dict[str, Sequence[Any]]:
    """Return the lists by name, in the order in which they get room. Unsaved files matter most."""
    return {
        "unregistered": result.unregistered,
        "missing": result.missing,
        "leaked_paths": result.leaked_paths,
        "changed_copies": result.changed_copies,
        "verified": result.verified,
    }


def _first_findings(result: Verification, count: int) -> Verification:
    shown: dict[str, Any] = {}
    for name, findings in _findings(result).items():
        shown[name] = findings[:count]
        count -= len(shown[name])
    return replace(result, **shown)


def _instructions(result: Verification) -> list[str]:
    notices: list[str] = [instruction(result.unregistered, result.leaked_paths)]
    for path, artifact_id in result.changed_copies:
        notices.append(f"The copy {path} has changed. To keep that, register it with artifactId {artifact_id}.")
    return notices


def _left_out_notice(result: Verification, shown: Verification) -> str:
    shown_findings = _findings(shown)
    counts = []
    for name, findings in _findings(result).items():
        left_out = len(findings) - len(shown_findings[name])
        if left_out:
            counts.append(f"{left_out} {name.replace('_', ' ')}")
    return f"Not all fit in one reply. Left out: {', '.join(counts)}."


VERIFY = Tool(
    name="artifact_verify",
    title="Check before answering",
    description="Before saying that files are saved, check that they exist, that no prepared file "
    "was left unregistered, and that your answer shows no temporary path.",
    arguments=VerifyArguments,
    handler=verify,
    output=VerifyReply,
    read_only=True,
)

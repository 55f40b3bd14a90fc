"""Agents' profiles: what each says that it can do and deliver."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any, Literal, get_args

from artifact_mcp.content.names import check_id
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Caller, Role
from artifact_mcp.settings import variable
from artifact_mcp.store.core import access
from artifact_mcp.store.core.context import Core
from artifact_mcp.store.deliverables.item_types import encode_json

Offering = Literal["code", "markdown", "html", "file", "diff", "image", "json", "report", "text"]
OFFERINGS: tuple[Offering, ...] = get_args(Offering)


class Agents:
    """Keeps one profile for each agent. An agent has the id of the user that it acts as."""

    def __init__(self, core: Core) -> None:
        self._core = core

    def declare(self, caller: Caller, agent_id: str, profile: Mapping[str, Any]) -> dict[str, Any]:
        """Replace a profile. Fields that we do not know are kept."""
        if caller.user != agent_id and caller.role is not Role.ADMIN:
            raise access.forbidden(f"Only the user {quoted(agent_id)} or an admin may change that agent's profile.")
        offered = profile.get("deliverables") or []
        if not isinstance(offered, list | tuple) or any(offering not in OFFERINGS for offering in offered):
            raise invalid(f"deliverables must be a list of: {', '.join(OFFERINGS)}.")
        settings = self._core.settings
        whole = {**profile, "id": check_id(agent_id, "agent id"), "deliverables": list(dict.fromkeys(offered))}
        encoded = encode_json(whole, "profile", settings)
        if len(encoded) > settings.max_metadata_bytes:
            limit = f"{settings.max_metadata_bytes:,} ({variable('max_metadata_bytes')})"
            raise invalid(f"The profile has {len(encoded):,} bytes, and the most is {limit}.")
        with self._core.change(caller) as change:
            change.transaction.insert(
                "agents",
                workspace_id=caller.workspace,
                id=agent_id,
                profile=encoded.decode(),
                on_conflict="(workspace_id, id) DO UPDATE SET profile = excluded.profile",
            )
        return whole

    def get(self, caller: Caller, agent_id: str) -> dict[str, Any]:
        """Anyone in the workspace may read a profile."""
        sql = "SELECT profile FROM agents WHERE workspace_id = :workspace AND id = :id"
        with self._core.read() as transaction:
            profile = transaction.value(sql, workspace=caller.workspace, id=check_id(agent_id, "agent id"))
        if profile is None:
            raise ArtifactError(Reason.NOT_FOUND, f"The agent {quoted(agent_id)} has no profile.")
        return dict(json.loads(profile))

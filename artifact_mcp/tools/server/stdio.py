"""MCP on stdin and stdout. Nothing heavy is imported until the first answers can be given."""

from __future__ import annotations

import gc
import sys
from contextlib import suppress

from artifact_mcp.errors import ArtifactError, Reason, is_closed_pipe
from artifact_mcp.settings import Settings
from artifact_mcp.tools.server.early import EarlyAnswers
from artifact_mcp.tools.server.wire import Wire

_SWITCH_SECONDS = 0.0005


def serve(settings: Settings) -> None:
    """Serve until stdin ends and every request is answered, or until nobody reads stdout."""
    usual_interval = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)  # or each early read and write would wait 5 ms for the import to yield
    gc.disable()  # The import makes many objects and no garbage, so collecting during it is wasted time.
    wire = Wire(settings)
    lines = EarlyAnswers(wire, settings)
    _build_wire_models_when_used()
    from artifact_mcp.tools.server import local_server

    gc.freeze()
    gc.enable()
    sys.setswitchinterval(usual_interval)
    local_server.run(settings, lines, wire)
    if wire.write_failure and not is_closed_pipe(wire.write_failure):  # A reader may leave when it likes.
        raise ArtifactError(Reason.STORAGE_UNAVAILABLE, f"Cannot write to stdout: {wire.write_failure.strerror}.")


def _build_wire_models_when_used() -> None:
    """The SDK builds a validator for every message of every revision as it loads, and a session needs a few of them.

    Only the event loop uses these models, so no two threads build one at once.
    """
    with suppress(ImportError):  # The module is the SDK's own. If it moves, the start is only slower.
        from mcp_types._wire_base import WireModel

        WireModel.model_config["defer_build"] = True

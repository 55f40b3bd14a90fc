"""The clients, and how each differs."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from artifact_mcp.tools.server.offer import SERVER_NAME

Scope = Literal["user", "project"]


@dataclass(frozen=True, kw_only=True)
class Place:
    """A file, by scope, and the keys of a value in it."""

    user: Callable[[], Path]
    project: str | None
    keys: tuple[str, ...]

    def path(self, scope: Scope) -> Path | None:
        if scope == "user":
            return self.user()
        return Path.cwd() / self.project if self.project else None


@dataclass(frozen=True, kw_only=True)
class Client:
    name: str
    title: str
    entry: Place
    fixed: Mapping[str, Any] = field(default_factory=dict)
    """What its entry needs besides a command, arguments and variables."""
    harmful: Mapping[str, str] = field(default_factory=dict)
    """Keys that must not be true in its entry, each with what it would do."""
    fixed_env: Mapping[str, str] = field(default_factory=dict)
    writable_folders: Place | None = None
    """Where folders outside the project are opened to its agent."""
    approvals: Place | None = None
    """Where tools are listed that it may call without asking."""
    expands: str | None = None
    """A pattern for what it takes as a variable in a value. None of the clients has an escape."""
    reference: str | None = None
    """How a value names a variable of the client's own environment."""
    forwards_by: str | None = None
    """Or the entry's key that lists such variables."""
    syntax: Literal["json", "json with comments", "lenient"] = "json"
    next_step: str


def _folder(variable: str, default: Path) -> Path:
    return Path(os.environ.get(variable) or default).absolute()


def _application_data() -> Path:
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Application Support"
    if sys.platform == "win32":
        return _folder("APPDATA", Path.home() / "AppData" / "Roaming")
    return _folder("XDG_CONFIG_HOME", Path.home() / ".config")


def _claude_desktop_file() -> Path:
    folders = [_application_data() / "Claude"]
    if sys.platform == "win32":  # the packaged app reads a private copy of the roaming folder
        packages = _folder("LOCALAPPDATA", Path.home() / "AppData" / "Local") / "Packages"
        folders[:0] = sorted(packages.glob("Claude_*/LocalCache/Roaming/Claude"))
    files = [folder / "claude_desktop_config.json" for folder in folders]
    return next((file for file in files if file.exists()), files[0])


def _codex_file() -> Path:
    return _folder("CODEX_HOME", Path.home() / ".codex") / "config.toml"


def _gemini_file() -> Path:
    return _folder("GEMINI_CLI_HOME", Path.home()) / ".gemini" / "settings.json"


def _claude_code_permission(key: str) -> Place:
    return Place(
        user=lambda: _folder("CLAUDE_CONFIG_DIR", Path.home() / ".claude") / "settings.json",
        project=".claude/settings.local.json",
        keys=("permissions", key),
    )


_ALL = (
    Client(
        name="claude-code",
        title="Claude Code",
        entry=Place(
            user=lambda: _folder("CLAUDE_CONFIG_DIR", Path.home()) / ".claude.json",
            project=".mcp.json",
            keys=("mcpServers", SERVER_NAME),
        ),
        fixed={"type": "stdio"},
        writable_folders=_claude_code_permission("additionalDirectories"),
        approvals=_claude_code_permission("allow"),
        expands=r"\$\{",
        reference="${%s}",
        next_step="Start a new session in a trusted folder; `claude mcp list` shows the server.",
    ),
    Client(
        name="claude-desktop",
        title="Claude Desktop",
        entry=Place(user=_claude_desktop_file, project=None, keys=("mcpServers", SERVER_NAME)),
        next_step="Quit Claude Desktop fully, and start it again.",
    ),
    Client(
        name="cursor",
        title="Cursor",
        entry=Place(
            user=lambda: Path.home() / ".cursor" / "mcp.json",
            project=".cursor/mcp.json",
            keys=("mcpServers", SERVER_NAME),
        ),
        fixed={"type": "stdio"},
        # Cursor does not promise to start a server in the project. Unlike a root, this is refused if it is too wide.
        fixed_env={"CLAUDE_PROJECT_DIR": "${workspaceFolder}"},
        expands=r"\$\{",
        reference="${env:%s}",
        syntax="lenient",
        next_step="Restart Cursor; its MCP settings show the server.",
    ),
    Client(
        name="vscode",
        title="VS Code",
        entry=Place(
            user=lambda: _application_data() / "Code" / "User" / "mcp.json",
            project=".vscode/mcp.json",
            keys=("servers", SERVER_NAME),
        ),
        fixed={"type": "stdio"},
        expands=r"\$\{",
        reference="${env:%s}",
        syntax="lenient",
        next_step='Run "MCP: List Servers" in VS Code, and start the server.',
    ),
    Client(
        name="codex",
        title="Codex",
        entry=Place(user=_codex_file, project=".codex/config.toml", keys=("mcp_servers", SERVER_NAME)),
        harmful={"required": "Codex itself will not start once this program has moved"},
        writable_folders=Place(
            user=_codex_file, project=".codex/config.toml", keys=("sandbox_workspace_write", "writable_roots")
        ),
        forwards_by="env_vars",
        syntax="lenient",
        next_step="Start a new session; `codex mcp list` shows the server.",
    ),
    Client(
        name="gemini",
        title="Gemini CLI",
        entry=Place(user=_gemini_file, project=".gemini/settings.json", keys=("mcpServers", SERVER_NAME)),
        writable_folders=Place(
            user=_gemini_file, project=".gemini/settings.json", keys=("context", "includeDirectories")
        ),
        expands=r"\$[\w{]",
        reference="${%s}",
        syntax="json with comments",
        next_step="Start a new session in a trusted folder; `gemini mcp list` shows the server.",
    ),
)
CLIENTS = {client.name: client for client in _ALL}

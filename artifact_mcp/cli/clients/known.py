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
class ConfigLocation:
    """A value in a client's configuration: the file that holds it in each scope, and its keys there."""

    user_file: Callable[[], Path]
    project_file: str | None
    keys: tuple[str, ...]

    def path(self, scope: Scope) -> Path | None:
        """Return None for the scope of a project, if the client has no projects."""
        if scope == "user":
            return self.user_file()
        if self.project_file is None:
            return None
        return Path.cwd() / self.project_file


@dataclass(frozen=True, kw_only=True)
class KnownClient:
    name: str
    title: str
    entry: ConfigLocation
    """The table that tells it how to start our server lies here."""
    fixed_keys: Mapping[str, Any] = field(default_factory=dict)
    """Its entry needs these besides a command, arguments and variables."""
    harmful_keys: Mapping[str, str] = field(default_factory=dict)
    """These must not be true in its entry. Each comes with what it would do."""
    fixed_env: Mapping[str, str] = field(default_factory=dict)
    writable_folders: ConfigLocation | None = None
    """This list opens folders outside the project to its agent."""
    approvals: ConfigLocation | None = None
    """This list names the tools that it may call without asking."""
    variable_pattern: str | None = None
    """It takes what matches this in a value for a variable. None of the clients has an escape."""
    variable_template: str | None = None
    """A value of this form names a variable of the client's own environment."""
    forwarded_variables_key: str | None = None
    """Where it has no such form, this key of the entry lists the variables that it passes on."""
    syntax: Literal["json", "json with comments", "lenient"] = "json"
    next_step: str

    @property
    def has_projects(self) -> bool:
        return self.entry.project_file is not None


def _folder_from_env(variable: str, default: Path) -> Path:
    return Path(os.environ.get(variable) or default).absolute()


def _application_data() -> Path:
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Application Support"
    if sys.platform == "win32":
        return _folder_from_env("APPDATA", Path.home() / "AppData" / "Roaming")
    return _folder_from_env("XDG_CONFIG_HOME", Path.home() / ".config")


def _claude_desktop_file() -> Path:
    folders = [_application_data() / "Claude"]
    if sys.platform == "win32":  # the packaged app reads a private copy of the roaming folder
        packages = _folder_from_env("LOCALAPPDATA", Path.home() / "AppData" / "Local") / "Packages"
        folders = sorted(packages.glob("Claude_*/LocalCache/Roaming/Claude")) + folders
    files = [folder / "claude_desktop_config.json" for folder in folders]
    for file in files:
        if file.exists():
            return file
    return files[0]


def _codex_file() -> Path:
    return _folder_from_env("CODEX_HOME", Path.home() / ".codex") / "config.toml"


def _gemini_file() -> Path:
    return _folder_from_env("GEMINI_CLI_HOME", Path.home()) / ".gemini" / "settings.json"


def _claude_code_permission(key: str) -> ConfigLocation:
    return ConfigLocation(
        user_file=lambda: _folder_from_env("CLAUDE_CONFIG_DIR", Path.home() / ".claude") / "settings.json",
        project_file=".claude/settings.local.json",
        keys=("permissions", key),
    )


_KNOWN_CLIENTS = (
    KnownClient(
        name="claude-code",
        title="Claude Code",
        entry=ConfigLocation(
            user_file=lambda: _folder_from_env("CLAUDE_CONFIG_DIR", Path.home()) / ".claude.json",
            project_file=".mcp.json",
            keys=("mcpServers", SERVER_NAME),
        ),
        fixed_keys={"type": "stdio"},
        writable_folders=_claude_code_permission("additionalDirectories"),
        approvals=_claude_code_permission("allow"),
        variable_pattern=r"\$\{",
        variable_template="${%s}",
        next_step="Start a new session in a trusted folder; `claude mcp list` shows the server.",
    ),
    KnownClient(
        name="claude-desktop",
        title="Claude Desktop",
        entry=ConfigLocation(user_file=_claude_desktop_file, project_file=None, keys=("mcpServers", SERVER_NAME)),
        next_step="Quit Claude Desktop fully, and start it again.",
    ),
    KnownClient(
        name="cursor",
        title="Cursor",
        entry=ConfigLocation(
            user_file=lambda: Path.home() / ".cursor" / "mcp.json",
            project_file=".cursor/mcp.json",
            keys=("mcpServers", SERVER_NAME),
        ),
        fixed_keys={"type": "stdio"},
        # Cursor does not promise to start a server in the project. Unlike a root, this is refused if it is too wide.
        fixed_env={"CLAUDE_PROJECT_DIR": "${workspaceFolder}"},
        variable_pattern=r"\$\{",
        variable_template="${env:%s}",
        syntax="lenient",
        next_step="Restart Cursor; its MCP settings show the server.",
    ),
    KnownClient(
        name="vscode",
        title="VS Code",
        entry=ConfigLocation(
            user_file=lambda: _application_data() / "Code" / "User" / "mcp.json",
            project_file=".vscode/mcp.json",
            keys=("servers", SERVER_NAME),
        ),
        fixed_keys={"type": "stdio"},
        variable_pattern=r"\$\{",
        variable_template="${env:%s}",
        syntax="lenient",
        next_step='Run "MCP: List Servers" in VS Code, and start the server.',
    ),
    KnownClient(
        name="codex",
        title="Codex",
        entry=ConfigLocation(
            user_file=_codex_file, project_file=".codex/config.toml", keys=("mcp_servers", SERVER_NAME)
        ),
        harmful_keys={"required": "Codex itself will not start once this program has moved"},
        writable_folders=ConfigLocation(
            user_file=_codex_file, project_file=".codex/config.toml", keys=("sandbox_workspace_write", "writable_roots")
        ),
        forwarded_variables_key="env_vars",
        syntax="lenient",
        next_step="Start a new session; `codex mcp list` shows the server.",
    ),
    KnownClient(
        name="gemini",
        title="Gemini CLI",
        entry=ConfigLocation(
            user_file=_gemini_file, project_file=".gemini/settings.json", keys=("mcpServers", SERVER_NAME)
        ),
        writable_folders=ConfigLocation(
            user_file=_gemini_file, project_file=".gemini/settings.json", keys=("context", "includeDirectories")
        ),
        variable_pattern=r"\$[\w{]",
        variable_template="${%s}",
        syntax="json with comments",
        next_step="Start a new session in a trusted folder; `gemini mcp list` shows the server.",
    ),
)
CLIENTS = {client.name: client for client in _KNOWN_CLIENTS}

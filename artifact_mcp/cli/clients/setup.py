"""Adding the server to a client's files, and taking it out again."""

from __future__ import annotations

import os
import re
import stat
from dataclasses import replace
from pathlib import Path
from typing import Any

from artifact_mcp.cli.clients.config_file import ConfigFile
from artifact_mcp.cli.clients.known import ConfigLocation, KnownClient, Scope
from artifact_mcp.cli.clients.launch import Launch, entry_env, is_secret, is_temporary, lasting_install
from artifact_mcp.errors import ArtifactError, invalid, quoted
from artifact_mcp.settings import OUTPUT_DIR_VARIABLES, Settings, variable
from artifact_mcp.system.own_command import own_command
from artifact_mcp.tools.server import offer

_HOME = variable("home")
_LOCATION_VARIABLES = {_HOME, *OUTPUT_DIR_VARIABLES}
"""These decide where the staging folder lies, and so where the agent may write."""
_LONE_SURROGATE = re.compile("[\ud800-\udfff]")


class Setup:
    """The changes to one client's files in one scope. Nothing is written before `save`.

    A `preview` starts from empty files and shows no secret.
    """

    def __init__(self, client: KnownClient, scope: Scope, *, preview: bool = False) -> None:
        self.client = client
        self.scope = scope
        self.files: dict[Path, ConfigFile] = {}
        self.notes: list[str] = []
        self._preview = preview

    @property
    def entry_file(self) -> ConfigFile:
        return self.file(self.client.entry)

    @property
    def entry(self) -> dict[str, Any] | None:
        return self.entry_file.table(self.client.entry.keys)

    def file(self, location: ConfigLocation) -> ConfigFile:
        """Open each file once, so that all edits to it add up."""
        path = location.path(self.scope)
        if path is None:
            raise invalid(f"{self.client.title} has no projects. Leave out --scope.")
        if path not in self.files:
            self.files[path] = ConfigFile(path, None) if self._preview else ConfigFile.open(path)
        return self.files[path]

    def listed(self, location: ConfigLocation) -> list[Any]:
        return self.file(location).items(location.keys)

    def add(self, given: Launch) -> Settings:
        """Return the settings that the server will have. What an earlier entry set, and `given` does not, stays."""
        earlier_entry = self.entry
        launch = given.over(self._kept_from(earlier_entry or {}, given))
        settings = launch.settings()
        pinned = {}
        if _HOME not in launch.env and not _env_file_sets_home(launch):
            # The default home depends on variables that a desktop program may not have.
            pinned[_HOME] = str(settings.home)

        new_entry = self._new_entry(given, launch, pinned)
        if earlier_entry and "url" in earlier_entry:
            path = self.entry_file.path
            raise invalid(f"{path} already has a remote server of this name. Remove it first, with --remove.")
        entry_keys = self.client.entry.keys
        self.entry_file.merge(entry_keys, new_entry)
        for name in _LOCATION_VARIABLES - {*launch.env, *pinned}:
            self.entry_file.remove([*entry_keys, "env", name])
        self._grant_staging_folder(settings, earlier_entry)
        for key in self.client.harmful_keys:
            if earlier_entry and earlier_entry.get(key) is True:
                self.entry_file.remove([*entry_keys, key])
        return settings

    @property
    def approves_reading(self) -> bool:
        if self.client.approvals is None:
            return False
        approved = self.listed(self.client.approvals)
        return any(tool in approved for tool in _reading_tools())

    def approve_reading(self, is_approved: bool) -> None:
        approvals = self.client.approvals
        if approvals is None:
            return
        file = self.file(approvals)
        for tool in _reading_tools():
            if is_approved:
                file.add_item(approvals.keys, tool)
            else:
                file.remove_item(approvals.keys, tool)

    def remove(self) -> None:
        earlier_entry = self.entry
        self.entry_file.remove(self.client.entry.keys)
        self._withdraw_staging_folder(earlier_entry)
        if earlier_entry is not None:
            self.approve_reading(False)

    def save(self) -> list[Path]:
        """Write the files that have changed, and return their paths. If one is read-only, none is written."""
        changed = [file for file in self.files.values() if file.changed]
        for file in changed:
            file.check_writable()
        mode = 0o600 if self.scope == "user" else 0o666
        for file in changed:
            file.save(mode=mode)
        return [file.path for file in changed]

    def _kept_from(self, earlier_entry: dict[str, Any], given: Launch) -> Launch:
        """A project's file may be a colleague's or a stranger's, so it does not choose where the agent may write."""
        earlier = Launch.from_entry(earlier_entry)
        dropped: set[str] = set()
        if self.scope == "project":
            dropped = _LOCATION_VARIABLES
            earlier = replace(earlier, env_file=None)
        elif _env_file_sets_home(given):
            dropped = {_HOME}
        return replace(earlier, env={name: value for name, value in earlier.env.items() if name not in dropped})

    def _new_entry(self, given: Launch, launch: Launch, pinned: dict[str, str]) -> dict[str, Any]:
        """Return the keys to merge into the entry, or refuse a value that the client would not pass on as it is."""
        client = self.client
        command, *arguments = [*own_command(), *launch.arguments]
        if is_temporary(command):
            raise invalid(
                f"This copy of the program lies in a cache, so {client.title} would lose it when that is cleaned. "
                f"Run `{lasting_install()}`, and then `artifact-mcp install {client.name}`."
            )
        open_values = [value for name, value in given.env.items() if not is_secret(name, value)]
        for value in (*open_values, command, *given.arguments, *pinned.values()):
            self._check_literal(value)

        entry = {**client.fixed_keys, "command": command, "args": arguments}
        env = pinned | self._variables_not_yet_written(launch)
        secrets_to_name, secrets_to_write = self._split_secrets(given)
        if secrets_to_name:
            self._name_secrets(secrets_to_name, entry, env)
        if self._preview:
            for name in secrets_to_write:
                env[name] = f"<your {name}>"
        elif secrets_to_write:
            self._warn_if_others_can_read()
        env |= client.fixed_env
        if env:
            entry["env"] = env
        return entry

    def _variables_not_yet_written(self, launch: Launch) -> dict[str, str]:
        written = entry_env(self.entry or {})
        return {name: value for name, value in launch.env.items() if written.get(name) != value}

    def _split_secrets(self, given: Launch) -> tuple[list[str], list[str]]:
        """Return the names of the secrets that the entry may only name, and of those whose values it may hold.

        A project's file is shared, so it holds none. Nor can any file hold one that the client would expand.
        """
        to_name = []
        to_write = []
        for name, value in given.env.items():
            if not is_secret(name, value):
                continue
            if self.scope == "project" or self._would_expand(value):
                to_name.append(name)
            else:
                to_write.append(name)
        return to_name, to_write

    def _name_secrets(self, names: list[str], entry: dict[str, Any], env: dict[str, str]) -> None:
        """Change `entry` and `env` so that the client takes these variables from its own environment."""
        client = self.client
        for name in names:
            if client.variable_template:
                env[name] = client.variable_template % name
            else:
                env.pop(name, None)
        if client.forwarded_variables_key:
            forwarded = self.entry_file.items([*client.entry.keys, client.forwarded_variables_key])
            entry[client.forwarded_variables_key] = list(dict.fromkeys([*forwarded, *names]))
        self.notes.append(
            f"{', '.join(names)}: named, but not written. Set the same where {client.title} starts, "
            "or keep them in a private file and give --env-file."
        )

    def _warn_if_others_can_read(self) -> None:
        path = self.entry_file.path
        if os.name == "posix" and path.exists() and path.stat().st_mode & (stat.S_IRGRP | stat.S_IROTH):
            self.notes.append(f"{path} now holds a secret, and other users can read it. Run `chmod 600` on it.")

    def _would_expand(self, value: str) -> bool:
        pattern = self.client.variable_pattern
        return pattern is not None and re.search(pattern, value) is not None

    def _check_literal(self, value: str) -> None:
        if self._would_expand(value):
            raise invalid(
                f"{self.client.title} would take the $ in {quoted(value)} for a variable. Use a name without it."
            )
        if _LONE_SURROGATE.search(value):
            raise invalid(f"{quoted(value)} is not valid Unicode, so no configuration file can hold it.")

    def _grant_staging_folder(self, settings: Settings, earlier_entry: dict[str, Any] | None) -> None:
        """Let the agent write to the staging folder, in place of the one that an earlier entry had."""
        location = self.client.writable_folders
        if location is None:
            return
        folder = staging_folder(settings)
        earlier_settings = _settings_of(earlier_entry)
        if earlier_settings and staging_folder(earlier_settings) != folder:
            self._withdraw_staging_folder(earlier_entry)
        self.file(location).add_item(location.keys, folder)

    def _withdraw_staging_folder(self, entry: dict[str, Any] | None) -> None:
        location = self.client.writable_folders
        if location is None:
            return
        file = self.file(location)
        settings = _settings_of(entry)
        if settings is None:
            return
        folder = staging_folder(settings)
        if folder not in file.items(location.keys):
            return
        if settings.output_dir:  # It is the user's own folder, which they may have listed themselves.
            self.notes.append(f"{folder} is still listed in {file.path}. Take it out if nothing else needs it.")
        else:
            file.remove_item(location.keys, folder)


def staging_folder(settings: Settings) -> str:
    """Spell the staging root as `artifact_prepare` does."""
    return os.path.realpath(settings.staging_root)


def _reading_tools() -> list[str]:
    """Name the tools that change nothing as Claude Code does."""
    specs = offer.generated()["tools"].values()
    return [f"mcp__{offer.SERVER_NAME}__{spec['name']}" for spec in specs if offer.only_reads(spec)]


def _env_file_sets_home(launch: Launch) -> bool:
    if launch.env_file is None:
        return False
    return Launch({}, env_file=launch.env_file).settings().home != Settings().home


def _settings_of(entry: dict[str, Any] | None) -> Settings | None:
    """Load an entry's settings, even if its env file has gone. Return None if there is no entry, or it is not valid."""
    if entry is None:
        return None
    launch = Launch.from_entry(entry)
    if launch.env_file and not Path(launch.env_file).exists():
        launch = replace(launch, env_file=None)
    try:
        return launch.settings()
    except ArtifactError:
        return None

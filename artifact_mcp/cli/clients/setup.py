"""Adding the server to a client's files, and taking it out again."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from artifact_mcp.cli.clients.config_file import ConfigFile
from artifact_mcp.cli.clients.known import Client, Place, Scope
from artifact_mcp.cli.clients.launch import Launch, is_secret, is_temporary, lasting_install
from artifact_mcp.errors import ArtifactError, invalid, quoted
from artifact_mcp.settings import OUTPUT_DIR_VARIABLES, Settings, variable
from artifact_mcp.system.own_command import own_command
from artifact_mcp.tools.server import offer

_HOME = variable("home")


class Setup:
    """Nothing is written before `save`. A `preview` starts from empty files and shows no secret."""

    def __init__(self, client: Client, scope: Scope, *, preview: bool = False) -> None:
        self.client = client
        self.scope = scope
        self.files: dict[Path, ConfigFile] = {}
        self.notes: list[str] = []
        self._preview = preview

    @property
    def entry(self) -> dict[str, Any] | None:
        return self.file(self.client.entry).table(self.client.entry.keys)

    def file(self, place: Place) -> ConfigFile:
        if (path := place.path(self.scope)) is None:
            raise invalid(f"{self.client.title} has no projects. Leave out --scope.")
        if path not in self.files:
            self.files[path] = ConfigFile(path, None) if self._preview else ConfigFile.open(path)
        return self.files[path]

    def add(self, given: Launch) -> Settings:
        """Returns the settings that the server will have. What an earlier entry set, and `given` does not, stays."""
        client, earlier = self.client, self.entry
        launch = given.over(self._kept(Launch.from_entry(earlier or {}), given))
        settings = launch.settings()
        # The default home depends on variables that a desktop program may not have.
        pinned = {} if _HOME in launch.env or _env_file_sets_home(launch) else {_HOME: str(settings.home)}
        command, *arguments = *own_command(), *launch.arguments
        if is_temporary(command):
            raise invalid(
                f"This copy of the program lies in a cache, so {client.title} would lose it when that is cleaned. "
                f"Run `{lasting_install()}`, and then `artifact-mcp install {client.name}`."
            )
        entry = {**client.fixed, "command": command, "args": arguments, **self._variables(given, launch, pinned)}
        for value in (command, *given.arguments, *pinned.values()):
            self._check_literal(value)
        file = self.file(client.entry)
        if earlier and "url" in earlier:
            raise invalid(f"{file.path} already has a remote server of this name. Remove it first, with --remove.")
        file.merge(client.entry.keys, entry)
        for name in {_HOME, *OUTPUT_DIR_VARIABLES} - {*launch.env, *pinned}:
            file.remove([*client.entry.keys, "env", name])
        if place := client.writable_folders:
            if (old := self._granted_by(earlier)) and old != staging_folder(settings):
                self._withdraw(place, earlier)
            self.file(place).add_item(place.keys, staging_folder(settings))
        for key in client.harmful:
            if (earlier or {}).get(key) is True:
                file.remove([*client.entry.keys, key])
        return settings

    @property
    def approves_reading(self) -> bool:
        place = self.client.approvals
        return place is not None and not set(_reading_tools()).isdisjoint(map(str, self.file(place).items(place.keys)))

    def approve_reading(self, is_approved: bool) -> None:
        if place := self.client.approvals:
            for tool in _reading_tools():
                (self.file(place).add_item if is_approved else self.file(place).remove_item)(place.keys, tool)

    def remove(self) -> None:
        earlier = self.entry
        self.file(self.client.entry).remove(self.client.entry.keys)
        if place := self.client.writable_folders:
            self._withdraw(place, earlier)
        if earlier is not None:
            self.approve_reading(False)

    def save(self) -> list[Path]:
        """Returns the files that changed."""
        changed = [file for file in self.files.values() if file.changed]
        for file in changed:
            file.check_writable()
        for file in changed:
            file.save(mode=0o600 if self.scope == "user" else 0o666)
        return [file.path for file in changed]

    def _kept(self, earlier: Launch, given: Launch) -> Launch:
        """A project's file may be a colleague's or a stranger's, so it does not choose where the agent may write."""
        if self.scope == "project":
            dropped, earlier = {_HOME, *OUTPUT_DIR_VARIABLES}, replace(earlier, env_file=None)
        else:
            dropped = {_HOME} if _env_file_sets_home(given) else set()
        return replace(earlier, env={name: value for name, value in earlier.env.items() if name not in dropped})

    def _variables(self, given: Launch, launch: Launch, pinned: dict[str, str]) -> dict[str, Any]:
        """The entry's keys for the environment. A project's file is shared, so there a secret is only named."""
        client, path = self.client, self.file(self.client.entry).path
        secrets = [name for name, value in given.env.items() if is_secret(name, value)]
        written = Launch.from_entry({"env": (self.entry or {}).get("env")}).env
        env = pinned | {name: value for name, value in launch.env.items() if written.get(name) != value}
        for name, value in given.env.items():
            if name not in secrets:
                self._check_literal(value)
        by_name = [name for name in secrets if self.scope == "project" or not self._is_literal(given.env[name])]
        more = {}
        for name in secrets:
            if name not in by_name:
                env |= {name: f"<your {name}>"} if self._preview else {}
            elif client.reference:
                env[name] = client.reference % name
            else:
                env.pop(name, None)
        if by_name and client.forwards_by:
            listed = self.file(client.entry).items([*client.entry.keys, client.forwards_by])
            more[client.forwards_by] = list(dict.fromkeys([*listed, *by_name]))
        if by_name:
            self.notes.append(
                f"{', '.join(by_name)}: named, but not written. Set the same where {client.title} starts, "
                "or keep them in a private file and give --env-file."
            )
        if len(by_name) < len(secrets) and not self._preview and _others_can_read(path):
            self.notes.append(f"{path} now holds a secret, and other users can read it. Run `chmod 600` on it.")
        env |= client.fixed_env
        return more | ({"env": env} if env else {})

    def _is_literal(self, value: str) -> bool:
        return not (self.client.expands and re.search(self.client.expands, value))

    def _check_literal(self, value: str) -> None:
        if not self._is_literal(value):
            raise invalid(
                f"{self.client.title} would take the $ in {quoted(value)} for a variable. Use a name without it."
            )
        if re.search("[\ud800-\udfff]", value):
            raise invalid(f"{quoted(value)} is not valid Unicode, so no configuration file can hold it.")

    def _granted_by(self, entry: dict[str, Any] | None) -> str | None:
        with suppress(ArtifactError):
            return None if entry is None else staging_folder(_lasting_settings(entry))
        return None

    def _withdraw(self, place: Place, entry: dict[str, Any] | None) -> None:
        file, folder = self.file(place), self._granted_by(entry)
        if entry is None or folder is None or folder not in file.items(place.keys):
            return
        if _lasting_settings(entry).output_dir:  # the user's own folder, which they may have listed themselves
            self.notes.append(f"{folder} is still listed in {file.path}. Take it out if nothing else needs it.")
        else:
            file.remove_item(place.keys, folder)


def staging_folder(settings: Settings) -> str:
    """As `artifact_prepare` spells it."""
    return os.path.realpath(settings.staging_root)


def _reading_tools() -> list[str]:
    """As Claude Code names them."""
    specs = offer.generated()["tools"].values()
    return [f"mcp__{offer.SERVER_NAME}__{spec['name']}" for spec in specs if offer.only_reads(spec)]


def _env_file_sets_home(launch: Launch) -> bool:
    return launch.env_file is not None and Launch({}, env_file=launch.env_file).settings().home != Settings().home


def _lasting_settings(entry: dict[str, Any]) -> Settings:
    """An entry's settings, even if its env file has gone."""
    launch = Launch.from_entry(entry)
    return (launch if launch.env_file and Path(launch.env_file).exists() else replace(launch, env_file=None)).settings()


def _others_can_read(path: Path) -> bool:
    return os.name == "posix" and path.exists() and bool(path.stat().st_mode & 0o044)

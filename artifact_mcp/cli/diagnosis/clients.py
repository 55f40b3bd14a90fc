"""The clients' configuration files."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from artifact_mcp.cli.clients import jsonc
from artifact_mcp.cli.clients.config_file import ConfigFile
from artifact_mcp.cli.clients.known import CLIENTS, KnownClient, Scope
from artifact_mcp.cli.clients.launch import (
    Launch,
    entry_env,
    entry_list,
    has_client_variable,
    is_secret,
    is_temporary,
    lasting_install,
)
from artifact_mcp.cli.clients.setup import Setup, staging_folder
from artifact_mcp.cli.diagnosis import Diagnosis, machine, probe
from artifact_mcp.errors import ArtifactError
from artifact_mcp.settings import Settings
from artifact_mcp.system import programs


def configurations(own_settings: Settings) -> Iterator[Diagnosis]:
    """Examine our entry in each client's files. `own_settings` are those of this command."""
    scopes = _scopes_here()
    not_set_up = []
    for client in CLIENTS.values():
        diagnoses: list[Diagnosis] = []
        for scope in scopes:
            if client.entry.path(scope):
                diagnoses += _EntryExaminer(Setup(client, scope), own_settings).examine()
        yield from diagnoses
        if not diagnoses:
            not_set_up.append(client.name)
    if len(not_set_up) == len(CLIENTS):
        yield Diagnosis("clients", "note", "No client is set up.", f"artifact-mcp install {'|'.join(CLIENTS)}")
    elif not_set_up:
        yield Diagnosis("clients", "ok", f"Not set up: {', '.join(not_set_up)}.")


def _scopes_here() -> list[Scope]:
    with suppress(OSError):  # the working directory may be gone
        if Path.cwd().resolve() != Path.home().resolve():
            return ["user", "project"]
    return ["user"]


class _EntryExaminer:
    """Examines our entry in one client's file for one scope."""

    def __init__(self, setup: Setup, own_settings: Settings) -> None:
        self._setup = setup
        self._client = setup.client
        self._own_settings = own_settings
        self._path = setup.client.entry.path(setup.scope)
        self._install = f"artifact-mcp install {setup.client.name}"
        if setup.scope == "project":
            self._install += " --scope project"

    def examine(self) -> Iterator[Diagnosis]:
        """Yield nothing if there is no entry. The server is started only if the entry shows no problem."""
        try:
            entry = self._setup.entry
            if entry is None:
                return
            if "url" in entry:
                yield self._ok(f"{self._path} names a remote server, which was not tried.")
                return
            if _has_placeholders(self._client, entry):
                yield self._ok(f"{self._path} has variables for the client to fill in, so it was not tried.")
                return
            settings = Launch.from_entry(entry).settings()
            problems = list(self._problems(entry, settings))
        except ArtifactError as error:
            yield self._problem(error.message, f"Mend {self._path}, then: {self._install}")
            return
        if problems:
            yield from problems
        elif self._setup.scope == "project":  # the working directory may be someone else's repository
            yield self._ok(f"{self._path} looks right. A project's command is never run from here.")
        else:
            yield self._try_server(entry)
        yield from self._notes(entry, settings)

    def _problems(self, entry: dict[str, Any], settings: Settings) -> Iterator[Diagnosis]:
        client = self._client
        if not _can_read(client, self._setup.entry_file):
            what = "comments or a trailing comma" if client.syntax == "json" else "a trailing comma"
            yield self._problem(f"{self._path} has {what}, which {client.title} cannot read.", "Take them out.")
        command = entry.get("command")
        if not isinstance(command, str) or not programs.find(command):
            yield self._problem(f"{self._path} runs {command}, which is not there or cannot be run.", self._install)
        for key, harm in client.harmful_keys.items():
            if entry.get(key) is True:
                yield self._problem(f"{self._path} has `{key} = true`, so {harm}.", self._install)
        if self._lacks_staging_folder(settings):
            message = f"The agent may not write to the staging folder, {settings.staging_root}."
            yield self._problem(message, self._install)
        for root in settings.roots or ():
            fault = machine.root_fault(root)
            if fault:
                yield self._problem(fault, f"{self._install} --root DIR")

    def _lacks_staging_folder(self, settings: Settings) -> bool:
        writable_folders = self._client.writable_folders
        if writable_folders is None or settings.read_only:
            return False
        return staging_folder(settings) not in self._setup.listed(writable_folders)

    def _try_server(self, entry: dict[str, Any]) -> Diagnosis:
        result = probe.start([entry["command"], *entry_list(entry, "args")], _environment(self._client, entry))
        message = f"{self._path}: {result.message}"
        if result.works:
            return self._ok(message)
        return self._problem(message, f"Mend the cause, or start afresh: {self._install} --remove; {self._install}")

    def _notes(self, entry: dict[str, Any], settings: Settings) -> Iterator[Diagnosis]:
        title = self._client.title
        if entry.get("enabled") is False or entry.get("disabled") is True:
            yield self._note("The server is switched off.", f"Switch it on in {title}.")
        command = str(entry.get("command"))
        if not Path(command).is_absolute() and programs.find(command):
            yield self._note(f"{command} is looked up on PATH, and {title} may have another.", self._install)
        if is_temporary(command):
            yield self._note(f"{command} is in a cache, and may vanish.", f"{lasting_install()}; {self._install}")
        if not self._client.has_projects and not settings.roots:
            message = "It has no roots, so it can read none of your files by path."
            yield self._note(message, f"{self._install} --root DIR")
        if settings.home != self._own_settings.home or settings.workspace != self._own_settings.workspace:
            message = f"It uses the workspace {settings.workspace} in {settings.home}, and this command line does not."
            yield self._note(message, "Give --home and --workspace to see its artifacts here.")
        secrets = _written_secrets(entry)
        if secrets and self._setup.scope == "project":
            message = f"The project's file holds {', '.join(secrets)}."
            yield self._note(message, "Move them to a private file, and give --env-file.")

    def _ok(self, message: str) -> Diagnosis:
        return Diagnosis(self._client.name, "ok", message)

    def _note(self, message: str, remedy: str) -> Diagnosis:
        return Diagnosis(self._client.name, "note", message, remedy)

    def _problem(self, message: str, remedy: str) -> Diagnosis:
        return Diagnosis(self._client.name, "problem", message, remedy)


def _written_secrets(entry: dict[str, Any]) -> list[str]:
    """Return the names of the secrets whose values the entry holds. A value with a $ only names a variable."""
    env = Launch.from_entry(entry).env
    return [name for name, value in env.items() if is_secret(name, value) and "$" not in value]


def _has_placeholders(client: KnownClient, entry: dict[str, Any]) -> bool:
    """Return whether the entry holds variables for the client to fill in, other than those that `install` writes."""
    values = [str(entry.get("command")), *entry_list(entry, "args")]
    for name, value in _environment(client, entry).items():
        if name not in client.fixed_env:
            values.append(value)
    return any(map(has_client_variable, values))


def _can_read(client: KnownClient, file: ConfigFile) -> bool:
    """We read comments and trailing commas in any file, but not every client does."""
    if client.syntax == "lenient":
        return True
    text = file.text
    if client.syntax == "json with comments":
        text = jsonc.without_comments(text)
    try:
        json.loads(text)
    except ValueError:
        return False
    return True


def _environment(client: KnownClient, entry: dict[str, Any]) -> dict[str, str]:
    """Return the entry's variables. Those that it only names get their values from this process."""
    env = entry_env(entry)
    only_named = []
    if client.variable_template:
        only_named += [name for name, value in env.items() if value == client.variable_template % name]
    if client.forwarded_variables_key:
        only_named += entry_list(entry, client.forwarded_variables_key)
    for name in only_named:
        env[name] = os.environ.get(name, "")
    return env

"""How a client starts the server: this installation, with settings that the client would not inherit."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from artifact_mcp.settings import OUTPUT_DIR_VARIABLES, Settings, absolute_path, variable, variables
from artifact_mcp.system.own_command import PROGRAM

_FLAGS_WITH_VALUE = ("home", "workspace", "user", "tools", "tool_names", "output_dir")
# A thread or turn belongs to one run, and the rest only to `serve`.
_NOT_CARRIED = re.compile(r"thread|turn|jw.*|allowed_.*|max_bodies_bytes|max_connections|max_idle_seconds")
_SECRET_NAME = re.compile(r"DATABASE_URL|SECRET|PASSWORD|TOKEN|KEY")
_ADDRESS_WITH_LOGIN = re.compile(r"[a-z0-9+]+://[^/]*@")
_CACHE_OF_UV_OR_PIPX = re.compile(r"/(archive-v\d+|\.cache/pipx|pipx/\.cache|Caches/pipx)/")


@dataclass(frozen=True, slots=True)
class Launch:
    """The settings that a client's entry gives the server."""

    env: Mapping[str, str]
    roots: Sequence[str] = ()
    env_file: str | None = None

    @classmethod
    def from_here(cls, flags: Mapping[str, Any], settings: Settings) -> Launch:
        """Take what this process was told by flag and by variable. `settings` is what came of that."""
        env = _carried_variables(settings) | _flags_as_variables(flags, settings)
        roots = []
        if "roots" in flags and settings.roots:
            roots = [str(root) for root in settings.roots]
        env_file = None
        if "env_file" in flags:
            env_file = str(absolute_path(flags["env_file"]))
        return cls(env, roots, env_file)

    @classmethod
    def from_entry(cls, entry: Mapping[str, Any]) -> Launch:
        """Read our own entry, or one that was written by hand, with flags and perhaps a launcher such as uvx."""
        env = entry_env(entry)
        roots = []
        env_file = None
        for name, value in _flags_in(entry_list(entry, "args")):
            if name in _FLAGS_WITH_VALUE:
                env[variable(name)] = value
            elif name == "read_only":
                env[variable(name)] = "true"
            elif name == "root":
                roots.append(value)
            elif name == "env_file":
                env_file = value
        return cls(env, roots, env_file)

    def over(self, earlier: Launch) -> Launch:
        """Return these settings, with the earlier ones that they do not replace."""
        gives_roots = bool(self.roots) or variable("roots") in self.env
        roots = self.roots if gives_roots else earlier.roots
        return Launch({**earlier.env, **self.env}, roots, self.env_file or earlier.env_file)

    @property
    def arguments(self) -> list[str]:
        arguments = []
        if self.env_file:
            arguments += ["--env-file", self.env_file]
        for root in self.roots:
            arguments += ["--root", root]
        return arguments

    def settings(self) -> Settings:
        """Load the settings as the server would. A value that the client has yet to fill in is left out."""
        env = {name: value for name, value in self.env.items() if not has_client_variable(value)}
        env_file = None
        if self.env_file and not has_client_variable(self.env_file):
            env_file = Path(self.env_file)
        return Settings.load(environ=env, env_file=env_file, roots=self.roots or None)


def _carried_variables(settings: Settings) -> dict[str, str]:
    """Return the variables of this process that the server needs too."""
    names = [variable(setting.name) for setting in variables() if not _NOT_CARRIED.fullmatch(setting.name)]
    if uses_s3(settings):
        names += sorted(name for name in os.environ if name.startswith("AWS_"))
    if settings.database_url:
        names += sorted(name for name in os.environ if re.fullmatch(r"PG[A-Z]+", name))
    carried = {}
    for name in names:
        value = os.environ.get(name, "").strip()
        if value:
            carried[name] = value
    if settings.output_dir and any(os.environ.get(name) for name in OUTPUT_DIR_VARIABLES):
        carried[variable("output_dir")] = str(settings.output_dir)
    return carried


def _flags_as_variables(flags: Mapping[str, Any], settings: Settings) -> dict[str, str]:
    env = {}
    for name in _FLAGS_WITH_VALUE:
        if name not in flags:
            continue
        value = getattr(settings, name)
        if isinstance(value, tuple):
            value = ",".join(value)
        env[variable(name)] = str(value)
    if flags.get("read_only"):
        env[variable("read_only")] = "true"
    return env


def _flags_in(arguments: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield each long flag, as the name of a setting, with the word after it or after its equals sign."""
    words = []
    for argument in arguments:
        if argument.startswith("--"):
            words += argument.split("=", 1)
        else:
            words.append(argument)
    for word, next_word in pairwise([*words, ""]):
        if word.startswith("--"):
            yield word.removeprefix("--").replace("-", "_"), next_word


def entry_env(entry: Mapping[str, Any]) -> dict[str, str]:
    """Return the variables that an entry sets. One that was written by hand may hold anything."""
    env = entry.get("env")
    if not isinstance(env, dict):
        return {}
    return {name: str(value) for name, value in env.items()}


def entry_list(entry: Mapping[str, Any], key: str) -> list[str]:
    """Return the words under this key of an entry, or none if it holds no list."""
    words = entry.get(key)
    if not isinstance(words, list):
        return []
    return [str(word) for word in words]


def has_client_variable(value: str) -> bool:
    return "${" in value


def uses_s3(settings: Settings) -> bool:
    return settings.blob_url is not None and settings.blob_url.startswith("s3:")


def is_secret(name: str, value: str) -> bool:
    """Judge one of the variables that we carry by its name, and by its value, since an address can hold a password."""
    return bool(_SECRET_NAME.search(name) or _ADDRESS_WITH_LOGIN.match(value))


def is_temporary(command: str) -> bool:
    """Return whether the command lies where `uvx` or `pipx run` keeps an environment for a while."""
    path = Path(command)
    if _CACHE_OF_UV_OR_PIPX.search(path.as_posix()):
        return True
    # A cache says that it is one. So does any environment that uv makes, so look only above that.
    above_environment = path.parents[2:4]
    return any(os.path.exists(folder / "CACHEDIR.TAG") for folder in above_environment)  # noqa: PTH110


def lasting_install() -> str:
    """Return the command that installs for good what this copy was made from."""
    from importlib import metadata

    source = PROGRAM
    with suppress(metadata.PackageNotFoundError, ValueError, KeyError):
        origin = json.loads(metadata.distribution(PROGRAM).read_text("direct_url.json") or "")
        source = origin["url"]
        if "vcs_info" in origin:
            source = f"git+{source}"
    return f"uv tool install {source}"

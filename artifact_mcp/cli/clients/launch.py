"""How a client starts the server: this installation, with settings that the client would not inherit."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from artifact_mcp.settings import OUTPUT_DIR_VARIABLES, Settings, absolute_path, variable, variables
from artifact_mcp.system.own_command import PROGRAM

_VALUE_FLAGS = ("home", "workspace", "user", "tools", "tool_names", "output_dir")
# A thread or turn belongs to one run, and the rest only to `serve`.
_NOT_CARRIED = re.compile(r"thread|turn|jw.*|allowed_.*|max_bodies_bytes|max_connections|max_idle_seconds")
_SECRET_NAME = re.compile(r"DATABASE_URL|SECRET|PASSWORD|TOKEN|KEY")


@dataclass(frozen=True, slots=True)
class Launch:
    """The settings that a client's entry gives the server."""

    env: Mapping[str, str]
    roots: Sequence[str] = ()
    env_file: str | None = None

    @classmethod
    def from_here(cls, flags: Mapping[str, Any], settings: Settings) -> Launch:
        """What this process was told by flag and by variable. `settings` is what came of that."""
        names = [variable(each.name) for each in variables() if not _NOT_CARRIED.fullmatch(each.name)]
        if (settings.blob_url or "").startswith("s3:"):
            names += sorted(name for name in os.environ if name.startswith("AWS_"))
        if settings.database_url:
            names += sorted(name for name in os.environ if re.fullmatch(r"PG[A-Z]+", name))
        env = {name: value for name in names if (value := os.environ.get(name, "").strip())}
        if settings.output_dir and any(map(os.environ.get, OUTPUT_DIR_VARIABLES)):
            env[variable("output_dir")] = str(settings.output_dir)
        for name in _VALUE_FLAGS:
            if name in flags:
                value = getattr(settings, name)
                env[variable(name)] = ",".join(value) if isinstance(value, tuple) else str(value)
        if flags.get("read_only"):
            env[variable("read_only")] = "true"
        roots = settings.roots if "roots" in flags else None
        env_file = flags.get("env_file")
        return cls(env, [str(root) for root in roots or ()], env_file and str(absolute_path(env_file)))

    @classmethod
    def from_entry(cls, entry: Mapping[str, Any]) -> Launch:
        """Also reads an entry that was written by hand, with flags and perhaps a launcher such as uvx."""
        given = entry.get("env")
        env = {name: str(value) for name, value in given.items()} if isinstance(given, dict) else {}
        words = [
            part for each in entry_arguments(entry) for part in (each.split("=", 1) if each[:2] == "--" else [each])
        ]
        pairs = [
            (flag[2:].replace("-", "_"), value)
            for flag, value in zip(words, [*words[1:], ""], strict=False)
            if flag[:2] == "--"
        ]
        for name, value in pairs:
            if name in (*_VALUE_FLAGS, "read_only"):
                env[variable(name)] = "true" if name == "read_only" else value
        return cls(env, [value for name, value in pairs if name == "root"], dict(pairs).get("env_file"))

    def over(self, earlier: Launch) -> Launch:
        """These settings, and the earlier ones that they do not replace."""
        roots = self.roots or (() if variable("roots") in self.env else earlier.roots)
        return Launch({**earlier.env, **self.env}, roots, self.env_file or earlier.env_file)

    @property
    def arguments(self) -> list[str]:
        flags = [("--env-file", self.env_file)] if self.env_file else []
        return [word for pair in (*flags, *(("--root", root) for root in self.roots)) for word in pair]

    def settings(self) -> Settings:
        """What the server would load. A value that the client has yet to fill in is left out."""
        return Settings.load(
            environ={name: value for name, value in self.env.items() if "${" not in value},
            env_file=Path(self.env_file) if self.env_file and "${" not in self.env_file else None,
            roots=self.roots or None,
        )


def entry_arguments(entry: Mapping[str, Any]) -> list[str]:
    arguments = entry.get("args")
    return [str(each) for each in arguments] if isinstance(arguments, list) else []


def is_secret(name: str, value: str) -> bool:
    """Of the variables that we carry. An address can hold a password too."""
    return bool(_SECRET_NAME.search(name) or re.match(r"[a-z0-9+]+://[^/]*@", value))


def is_temporary(command: str) -> bool:
    """Whether it lies where `uvx` or `pipx run` keeps an environment for a while."""
    if re.search(r"/(archive-v\d+|\.cache/pipx|pipx/\.cache|Caches/pipx)/", Path(command).as_posix()):
        return True
    # A cache says that it is one. So does any environment that uv makes, so look only above that.
    return any(os.path.exists(each / "CACHEDIR.TAG") for each in Path(command).parents[2:4])  # noqa: PTH110


def lasting_install() -> str:
    """The command that installs for good what this copy was made from."""
    from importlib import metadata

    source = PROGRAM
    with suppress(metadata.PackageNotFoundError, ValueError, KeyError):
        origin = json.loads(metadata.distribution(PROGRAM).read_text("direct_url.json") or "")
        source = "git+" * ("vcs_info" in origin) + origin["url"]
    return f"uv tool install {source}"

"""Every setting, with its default and its documentation. Flag beats environment beats env file beats default."""

from __future__ import annotations

import dataclasses
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

from artifact_mcp.errors import invalid, quoted

PREFIX = "ARTIFACT_MCP_"
OUTPUT_DIR_VARIABLES = ("ARTIFACT_MCP_OUTPUT_DIR", "PIONEER_ARTIFACT_OUTPUT_DIR")
HOME_IN_PROFILE = ".artifact-mcp"
KIB = 2**10
MIB = 2**20
GIB = 2**30
MAX_INTEGER = 2**53 - 1
"""A larger whole number would not be exact in JSON as JavaScript reads it."""
_SECRET_FILES = (".env*", "!.env.example", ".git/", ".ssh/", ".aws/", ".gnupg/", ".netrc", ".git-credentials")
_KEY_FILES = ("id_rsa", "id_dsa", "id_ecdsa", "id_ecdsa_sk", "id_ed25519", "id_ed25519_sk", "*.p12", "*.pfx", "*.ppk")
DEFAULT_DENY = _SECRET_FILES + _KEY_FILES

_T = TypeVar("_T")
_LIBRARY_PREFIXES = {"aws": "AWS_", "postgres": "PG"}
"""Each of these fields holds all the variables with its prefix, for a library that knows them by their usual names."""
_DECIMAL_UNITS = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}
_BYTES_IN_UNIT = _DECIMAL_UNITS | {"kib": KIB, "mib": MIB, "gib": GIB, "tib": 2**40}
_MAX_COUNT_CHARS = 21
_MIN_PAGE_BYTES = 2000
_MIN_WORKERS = 3


# Each parser takes a variable's text. Its ValueError completes the sentence "It must be …".


def parse_count(text: str) -> int:
    """Read a whole number, whose digits may be grouped as in 1_000 or 1,000."""
    if not re.fullmatch(r"[0-9]+(_[0-9]+)*|[0-9]{1,3}(,[0-9]{3})+", text) or len(text) > _MAX_COUNT_CHARS:
        raise ValueError("a whole number")
    return min(int(text.replace(",", "")), MAX_INTEGER)


def _positive(text: str) -> int:
    number = parse_count(text)
    if number < 1:
        raise ValueError("a whole number above 0")
    return number


def parse_size(text: str) -> int:
    match = re.fullmatch(r"(?P<count>[0-9][0-9_,]*)\s*(?P<unit>[a-z]*)", text.lower())
    if not match or match["unit"] not in _BYTES_IN_UNIT:
        raise ValueError("a number of bytes, such as 1048576 or 50MiB")
    return min(parse_count(match["count"]) * _BYTES_IN_UNIT[match["unit"]], MAX_INTEGER)


def _page_size(text: str) -> int:
    size = parse_size(text)
    if size < _MIN_PAGE_BYTES:
        raise ValueError(f"at least {_MIN_PAGE_BYTES}, to leave room for a reply's header")
    return size


def _worker_count(text: str) -> int:
    count = parse_count(text)
    if count < _MIN_WORKERS:
        raise ValueError(f"at least {_MIN_WORKERS}")
    return count


def _path(text: str) -> Path:
    path = Path(os.path.expanduser(text))  # noqa: PTH111 - Path.expanduser raises on an unknown user
    if not path.is_absolute():
        raise ValueError("an absolute path, since clients start servers in any folder")
    return path


def absolute_path(path: Path | str) -> Path:
    return Path(os.path.expanduser(path)).absolute()  # noqa: PTH111


def is_placeholder(path: Path | str) -> bool:
    """Return whether it holds a variable, such as `${workspaceFolder}`, that a client was to fill in and did not."""
    return bool(re.search(r"\$\{[^{}]*\}", os.fspath(path)))


def _folders(given: Iterable[Path | str]) -> tuple[Path, ...] | None:
    """Leave placeholders out. If there is nothing else, the setting counts as unset, and not as empty."""
    paths = list(given)
    folders = tuple(absolute_path(path) for path in paths if not is_placeholder(path))
    if paths and not folders:
        return None
    return folders


def _paths(text: str) -> tuple[Path, ...] | None:
    parts = re.split(os.pathsep + r"(?![^{}]*\})", text)  # not within ${env:NAME}
    return _folders(part.strip() for part in parts if part.strip())


def _words(text: str) -> tuple[str, ...]:
    return tuple(part.strip() for part in text.split(",") if part.strip())


def _patterns(text: str) -> tuple[str, ...]:
    return _words(text.replace(os.pathsep, ","))


def _languages(text: str) -> tuple[str, ...]:
    codes = _words(text.replace("+", ","))
    if not all(re.fullmatch(r"(?:script/)?[A-Za-z]\w{2,}", code, re.ASCII) for code in codes):
        raise ValueError("Tesseract's language codes with commas, such as rus,eng")
    return codes


def _switch(text: str) -> bool:
    if text.lower() in ("1", "true", "yes", "on"):
        return True
    if text.lower() in ("0", "false", "no", "off"):
        return False
    raise ValueError("true or false")


def _web_address(text: str) -> str:
    if not re.fullmatch(r"https?://[^\s/?#]+[^\s#]*", text):
        raise ValueError("an http:// or https:// address")
    return text


def _base_address(text: str) -> str:
    return _web_address(text).rstrip("/")


def _one_of(*choices: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text.lower() not in choices:
            raise ValueError("one of " + ", ".join(choices))
        return text.lower()

    return parse


def _default_home() -> Path:
    import platformdirs

    home = platformdirs.user_data_path("artifact-mcp", appauthor=False)
    if sys.platform == "win32":
        home = _windows_home(home)
    if not home.is_absolute():
        raise invalid(f"This account has no data folder. Set {PREFIX}HOME to an absolute path.")
    return home


def _windows_home(in_app_data: Path) -> Path:
    """A packaged program such as Claude Desktop gets its own AppData, deleted with it. So no new home goes there."""
    in_profile = Path(os.path.expanduser("~"), HOME_IN_PROFILE)  # noqa: PTH111
    packaged = sorted(in_app_data.parent.glob(f"Packages/Claude_*/LocalCache/Local/{in_app_data.name}"))
    for home in (in_profile, in_app_data, *packaged):
        if home.is_dir():
            return home
    return in_profile


def _setting(default: _T, parse: Callable[[str], _T], doc: str, *, secret: bool = False) -> _T:
    return field(default=default, repr=not secret, metadata={"parse": parse, "doc": doc})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each field `name` is read from the variable `ARTIFACT_MCP_NAME`."""

    home: Path = field(
        default_factory=_default_home,
        metadata={
            "parse": _path,
            "doc": "The store's folder. Default: `artifact-mcp` in `~/.local/share` on Linux and in "
            f"`~/Library/Application Support` on macOS; `{HOME_IN_PROFILE}` in the user's folder on Windows.",
        },
    )
    workspace: str = _setting("default", str, "The workspace of a local process, created on first use.")
    user: str | None = _setting(None, str, "The user that a local process acts for.")
    thread: str | None = _setting(None, str, "The thread that MCP tools bind to. Default: one per process.")
    turn: str | None = _setting(None, str, "The turn that MCP tools bind to. Default: one per process.")
    roots: tuple[Path, ...] | None = _setting(
        None,
        _paths,
        "Folders whose files an agent may read and save, joined like PATH. Default: CLAUDE_PROJECT_DIR, else the "
        "working directory, and the folders that the client has open. A system folder, the user's home, a folder "
        "above it or a dot-folder in it is never a default. Over HTTP there is no default.",
    )
    deny: tuple[str, ...] = _setting(
        DEFAULT_DENY,
        _patterns,
        "Patterns refused inside a root, with commas; replaces the default. `name/` is a folder, `!name` an exception.",
    )
    output_dir: Path | None = _setting(  # noqa: RUF009 - a field with an immutable default
        None, _path, "The staging root. Default: `<home>/staging`. PIONEER_ARTIFACT_OUTPUT_DIR is read too."
    )
    tool_names: str = _setting("portable", _one_of("portable", "dotted"), "`portable` or `dotted` tool names.")
    tools: tuple[str, ...] = _setting((), _words, "The tools to offer, with commas. Default: all.")
    read_only: bool = _setting(False, _switch, "Refuse every change, and offer only the tools that make none.")
    log_level: str = _setting("info", _one_of("debug", "info", "warning", "error"), "What is logged to stderr.")

    ocr: bool = _setting(True, _switch, "Read the words of scans and pictures, where an OCR engine is installed.")
    ocr_languages: tuple[str, ...] = _setting(
        (), _languages, "Tesseract's codes for the scans' languages, such as `rus,eng`. Latin and Chinese need none."
    )

    database_url: str | None = _setting(None, str, "`postgresql://…`. Default: SQLite in the home.", secret=True)
    blob_url: str | None = _setting(
        None, str, "`s3://bucket/prefix`, with the usual AWS_* variables, or `file:///folder`. Default: in the home."
    )
    database_connections: int = _setting(10, _positive, "The most PostgreSQL connections that one process holds.")
    storage_timeout_seconds: int = _setting(30, _positive, "How long to wait for the catalog or the blob store.")

    public_url: str | None = _setting(None, _base_address, "The address at which people reach `serve`.")
    allowed_hosts: tuple[str, ...] = _setting((), _words, "Host names served besides loopback and the public address.")
    allowed_origins: tuple[str, ...] = _setting((), _words, "Other web origins that may call; they get CORS.")
    jwt_secret: str | None = _setting(None, str, "Accept JWTs signed with this shared secret.", secret=True)
    jwks_url: str | None = _setting(None, _web_address, "Accept JWTs signed by these keys. Needs issuer and audience.")
    jwt_issuer: str | None = _setting(
        None, str, "The `iss` that a JWT must carry. Remote clients are sent there to sign in."
    )
    jwt_audience: str | None = _setting(None, str, "The `aud` that a JWT must carry.")
    jwt_workspace: str | None = _setting(None, str, "The workspace of a JWT that has no `workspace` claim.")
    jwt_role_claim: str = _setting(
        "role", str, "The claim that holds the role, or a list of roles. Dots go deeper, as in `realm_access.roles`."
    )
    jwt_scopes: tuple[str, ...] = _setting(
        (), _words, "The scopes that a client is told to ask the issuer for, with commas. They are not checked."
    )

    page_bytes: int = _setting(30_000, _page_size, "The most UTF-8 bytes of text in a tool reply.")
    max_upload_bytes: int = _setting(50 * MIB, parse_size, "The largest file sent in a message or over the network.")
    max_file_bytes: int = _setting(5 * GIB, parse_size, "The largest local file.")
    quota_bytes: int = _setting(10 * GIB, parse_size, "What a workspace may hold, unless it has a quota of its own.")
    max_metadata_bytes: int = _setting(64 * KIB, parse_size, "The most metadata, and the longest description.")
    max_json_depth: int = _setting(
        200,
        _positive,
        "The deepest nesting in JSON that is parsed. Metadata can have 240 levels at most, or 90 on Windows.",
    )
    max_pixels: int = _setting(250_000_000, _positive, "The largest image that is decoded.")
    max_archive_members: int = _setting(100_000, _positive, "The most members in an archive that is read.")
    max_expanded_bytes: int = _setting(GIB, parse_size, "The most that a file may inflate to, or yield as text.")
    max_extract_seconds: int = _setting(120, _positive, "The processor time that reading one file may take.")
    max_extract_memory_bytes: int = _setting(2 * GIB, parse_size, "The memory that reading one file may take.")
    max_workers: int = _setting(
        6, _worker_count, "The most processes that parse, query or render files at once, for one server."
    )
    max_query_seconds: int = _setting(
        30, _positive, "The time that one SQL query may take, once its tables are loaded."
    )
    max_edit_work_bytes: int = _setting(
        5 * GIB, parse_size, "The work that one call to edit may do: about the text's size times the number of edits."
    )
    max_cache_bytes: int = _setting(
        2 * GIB,
        parse_size,
        "The room for files that are read by `path`, and the largest one. Unpacked members have as much again.",
    )
    max_index_bytes: int = _setting(64 * MIB, parse_size, "How much of one file's text search covers; `find` has all.")
    max_bodies_bytes: int = _setting(
        96 * MIB,
        parse_size,
        "The JSON requests and large WebSocket messages that a server works on at once. They take some five times "
        "this in memory.",
    )
    max_open_uploads: int = _setting(128, _positive, "Unfinished uploads that one caller may hold.")
    max_connections: int = _setting(
        1000, _positive, "WebSocket and live-update connections to one server; as many may await a request."
    )
    max_idle_seconds: int = _setting(60, _positive, "How long an HTTP client may stall in a request or a response.")
    purge_after_days: int = _setting(30, parse_count, "How long what this process deletes can be restored.")
    event_retention_days: int = _setting(
        7, _positive, "How long change events are kept. The lowest among a store's processes holds."
    )

    aws: Mapping[str, str] = field(default_factory=dict, repr=False, hash=False)
    """This holds the AWS_* variables, from the environment and the env file."""
    postgres: Mapping[str, str] = field(default_factory=dict, repr=False, hash=False)
    """This holds the PG* variables, from the environment and the env file."""

    def __post_init__(self) -> None:
        if self.jwks_url and not (self.jwt_issuer and self.jwt_audience):
            raise invalid(f"{PREFIX}JWKS_URL needs {PREFIX}JWT_ISSUER and {PREFIX}JWT_AUDIENCE too.")

    @property
    def max_sent_json_depth(self) -> int:
        """JSON that replies will hold may nest only as deeply as pydantic writes, which on Windows is less."""
        pydantic_depth = 90 if sys.platform == "win32" else 240
        return min(self.max_json_depth, pydantic_depth)

    @property
    def max_plain_message_bytes(self) -> int:
        """A request that carries no file may be this large."""
        return 2 * self.max_metadata_bytes + MIB

    @property
    def max_message_bytes(self) -> int:
        """A JSON request may hold the largest file as base64, wrapped and escaped, with room for the rest."""
        return self.max_upload_bytes * 3 // 2 + self.max_plain_message_bytes

    @property
    def staging_root(self) -> Path:
        return self.output_dir or self.home / "staging"

    @classmethod
    def load(
        cls, *, env_file: Path | str | None = None, environ: Mapping[str, str] | None = None, **flags: Any
    ) -> Self:
        """Take each setting from `flags` (None means not given), else the environment, else `env_file`."""
        if environ is None:
            environ = os.environ
        file_variables = variables_in(absolute_path(env_file)) if env_file else {}
        values = {name: _from_flag(name, value) for name, value in flags.items() if value is not None}
        for field_name, prefix in _LIBRARY_PREFIXES.items():
            if field_name not in values:
                values[field_name] = _with_prefix(file_variables, prefix) | _with_prefix(environ, prefix)
        for setting in variables():
            if setting.name in values:
                continue
            given = _given_variable(setting.name, environ) or _given_variable(setting.name, file_variables)
            if given:
                name, text = given
                values[setting.name] = _parse(setting, name, text)
        return cls(**values)


def variables() -> list[dataclasses.Field[Any]]:
    """Return the settings that have a variable of their own."""
    return [setting for setting in dataclasses.fields(Settings) if setting.metadata]


def variable(setting_name: str) -> str:
    return PREFIX + setting_name.upper()


def variables_in(path: Path) -> dict[str, str]:
    """Read from an env file the variables that settings are made of."""
    from artifact_mcp import env_file

    known = {variable(setting.name) for setting in variables()} | set(OUTPUT_DIR_VARIABLES)
    return env_file.read(path, known, own_prefix=PREFIX, other_prefixes=tuple(_LIBRARY_PREFIXES.values()))


def _with_prefix(source: Mapping[str, str], prefix: str) -> dict[str, str]:
    return {name: text for name, text in source.items() if name.startswith(prefix) and text}


def _given_variable(setting_name: str, source: Mapping[str, str]) -> tuple[str, str] | None:
    """Return the name and the text of the variable that sets this setting. An empty one counts as unset."""
    names = OUTPUT_DIR_VARIABLES if setting_name == "output_dir" else (variable(setting_name),)
    for name in names:
        text = source.get(name, "").strip()
        if text:
            return name, text
    return None


def _parse(setting: dataclasses.Field[Any], name: str, text: str) -> Any:
    """An error calls the setting by `name`, which is how the caller gave it."""
    try:
        return setting.metadata["parse"](text)
    except ValueError as expected:
        raise invalid(f"{name} is {quoted(text)}, but must be {expected}.") from None


def _from_flag(name: str, value: Any) -> Any:
    """A flag or keyword may be the text that its variable would hold, and its paths may be relative."""
    setting = _setting_named(name)
    parse = setting.metadata.get("parse")
    if parse is _path:
        return absolute_path(value)
    if isinstance(value, str | os.PathLike):
        return _parse(setting, name, os.fspath(value))
    if parse is _paths:
        return _folders(value)
    if isinstance(value, list):
        return tuple(value)
    return value


def _setting_named(name: str) -> dataclasses.Field[Any]:
    for setting in dataclasses.fields(Settings):
        if setting.name == name:
            return setting
    raise invalid(f"There is no setting {quoted(name)}.")

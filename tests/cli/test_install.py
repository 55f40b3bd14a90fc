import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from uv import find_uv_bin

from artifact_mcp.cli.clients import jsonc
from artifact_mcp.cli.clients.known import CLIENTS
from tests.mcp_client import McpClient
from tests.platforms import WINDOWS, is_private, needs_links
from tests.processes import REPOSITORY, environment

REAL_HOME = str(Path.home())  # where uv finds its settings and its cache
APPLICATIONS = {"darwin": "Library/Application Support", "win32": "."}.get(sys.platform, ".config")
FILES = {
    "claude-code": (".claude.json", ".mcp.json", "mcpServers"),
    "claude-desktop": (f"{APPLICATIONS}/Claude/claude_desktop_config.json", None, "mcpServers"),
    "cursor": (".cursor/mcp.json", ".cursor/mcp.json", "mcpServers"),
    "vscode": (f"{APPLICATIONS}/Code/User/mcp.json", ".vscode/mcp.json", "servers"),
    "codex": (".codex/config.toml", ".codex/config.toml", "mcp_servers"),
    "gemini": (".gemini/settings.json", ".gemini/settings.json", "mcpServers"),
}
SECRETS = {
    "ARTIFACT_MCP_DATABASE_URL": "postgresql://me:hunter2@db.example/artifacts",
    "ARTIFACT_MCP_BLOB_URL": "s3://bucket",
    "AWS_ACCESS_KEY_ID": "hunter2-id",
    "AWS_SECRET_ACCESS_KEY": "hunter2-key",
    "AWS_REGION": "eu-north-1",
    "ARTIFACT_MCP_JWT_SECRET": "hunter2-jwt",
}


@pytest.fixture
def env(home):
    return {"ARTIFACT_MCP_HOME": str(home)}


def load(path):
    return (tomllib.loads if path.suffix == ".toml" else jsonc.loads)(path.read_text())


def entry(folder, client, scope=0):
    return load(folder / FILES[client][scope])[FILES[client][2]]["artifact-mcp"]


def contents(folder):
    return {path: path.read_text() for path in folder.rglob("*") if path.is_file()}


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("client", FILES)
def test_the_entry_starts_the_right_store_with_nothing_inherited(cli, client, user_home, project, tmp_path):
    source = write(tmp_path / "my: files" / "a.txt", "hello")
    arguments = ("install", client, "--workspace", "team", "--root", source.parent)
    cli(*arguments)
    written, before = entry(user_home, client), contents(user_home)

    server = McpClient(written["args"], written["env"], cwd="/", command=[written["command"]])
    saved = server.call("artifact_register", path=str(source))["artifactId"]
    server.close()

    assert Path(written["command"]).is_absolute()
    assert cli("read", saved, "--workspace", "team").stdout == "hello"
    assert all(str(project) not in text for text in before.values())
    assert all(map(is_private, before))
    assert cli.json(*arguments)["changed"] == []
    assert contents(user_home) == before

    cli("install", client, "--remove")
    assert all(load(path) == {} for path in before)


def test_the_default_home_is_pinned(cli, user_home):
    cli("install", "cursor", env={"ARTIFACT_MCP_HOME": "", "ARTIFACT_MCP_THREAD": "one-run"})
    variables = entry(user_home, "cursor")["env"]
    assert Path(variables.pop("ARTIFACT_MCP_HOME")).is_relative_to(user_home)
    assert variables == {"CLAUDE_PROJECT_DIR": "${workspaceFolder}"}


def test_agents_may_write_to_staging_and_to_nothing_else_of_the_store(cli, user_home, home, tmp_path):
    settings = write(user_home / ".claude" / "settings.json", '{"permissions": {"additionalDirectories": ["/mine"]}}')
    for client in ("claude-code", "codex", "gemini"):
        cli("install", client)

    assert load(settings)["permissions"]["additionalDirectories"] == ["/mine", str(home / "staging")]
    assert load(user_home / FILES["codex"][0])["sandbox_workspace_write"] == {"writable_roots": [str(home / "staging")]}
    assert load(user_home / FILES["gemini"][0])["context"] == {"includeDirectories": [str(home / "staging")]}
    assert ((home / "staging").is_dir(), is_private(home)) == (True, True)

    cli("install", "claude-code", "--home", tmp_path / "moved")
    assert load(settings)["permissions"]["additionalDirectories"] == ["/mine", str(tmp_path / "moved" / "staging")]
    cli("install", "claude-code", "--remove")
    assert settings.read_text() == '{"permissions": {"additionalDirectories": ["/mine"]}}'


def test_repeating_keeps_what_the_user_added(cli, user_home):
    mine = """{"mcpServers": {"artifact-mcp": {
      "command": "uvx", "args": ["artifact-mcp", "--workspace=team", "--root", "/mine"],
      "timeout": 5000, // slow disk
      "env": {"ARTIFACT_MCP_QUOTA_BYTES": "1GiB"}}}}"""
    path = write(user_home / FILES["gemini"][0], mine)
    cli("install", "gemini", "--read-only")

    written = entry(user_home, "gemini")
    assert '"timeout": 5000, // slow disk' in path.read_text()
    assert written["args"][-2:] == ["--root", "/mine"]
    assert [written["env"][f"ARTIFACT_MCP_{name}"] for name in ("WORKSPACE", "QUOTA_BYTES", "READ_ONLY")] == [
        "team",
        "1GiB",
        "true",
    ]


@needs_links
def test_a_linked_file_keeps_its_link_mode_mark_and_line_ends(cli, user_home, tmp_path):
    original = b'\xef\xbb\xbf// mine\r\n{\r\n\t"inputs": []\r\n}\r\n'
    target, link = write(tmp_path / "dotfiles" / "mcp.json", ""), user_home / FILES["vscode"][0]
    target.write_bytes(original)
    target.chmod(0o664)
    link.parent.mkdir(parents=True)
    link.symlink_to(target)
    inode = target.stat().st_ino

    cli("install", "vscode")

    assert (link.is_symlink(), target.stat().st_mode & 0o777) == (True, 0o664)
    assert target.stat().st_ino != inode, "it is replaced in one step, not rewritten"
    assert target.read_bytes().startswith(b'\xef\xbb\xbf// mine\r\n{\r\n\t"inputs": [],\r\n\t"servers": {\r\n\t\t"art')
    cli("install", "vscode", "--remove")
    assert (target.read_bytes(), list(target.parent.iterdir())) == (original, [target])


@pytest.mark.parametrize(
    ("client", "name", "text", "mention"),
    [
        ("cursor", ".cursor/mcp.json", '{\n  "a": 1\n  "b": 2\n}', "line 3"),
        ("cursor", ".cursor/mcp.json", "[" * 100_000, "too deeply"),
        ("cursor", ".cursor/mcp.json", "[]", "JSON object"),
        ("cursor", ".cursor/mcp.json", '{"mcpServers": []}', "not as a table"),
        ("codex", ".codex/config.toml", "a = 1\n[broken\n", "line 2"),
        ("claude-code", ".claude/settings.json", "{", "line 1"),
    ],
    ids=["comma", "depth", "array", "shape", "toml", "second file"],
)
def test_a_file_that_cannot_be_understood_stops_everything(cli, user_home, client, name, text, mention):
    path = write(user_home / name, text)
    complaint = cli("install", client, status=1).stderr
    assert (str(path) in complaint, mention in complaint) == (True, True)
    assert contents(user_home) == {path: text}


@pytest.mark.parametrize(
    ("arguments", "status", "mention"),
    [
        (["gemini", "--root", "nowhere"], 2, "not a folder"),
        (["gemini", "--workspace", "$HOME"], 1, "for a variable"),
        (["gemini", "--tools", "artifact_pot"], 1, "artifact_pot"),
        (["claude-desktop", "--scope", "project"], 2, "no projects"),
        (["codex", "--print", "--remove"], 2, "not both"),
    ],
)
def test_what_would_not_work_is_not_written(cli, user_home, arguments, status, mention):
    assert mention in cli("install", *arguments, status=status).stderr
    assert contents(user_home) == {}


def test_print_and_a_needless_remove_write_nothing(cli, user_home, home):
    shown = cli("install", "claude-code", "--print", env=SECRETS)
    assert json.loads(shown.stdout)["mcpServers"]["artifact-mcp"]["type"] == "stdio"
    assert "additionalDirectories" in shown.stderr
    assert "hunter2" not in shown.stdout + shown.stderr
    assert tomllib.loads(cli("install", "codex", "--print").stdout)["mcp_servers"]["artifact-mcp"]["command"]
    assert "nothing to do" in cli("install", "codex", "--remove").stdout
    assert (list(user_home.iterdir()), home.exists()) == ([], False)


@pytest.mark.parametrize("client", [client for client, files in FILES.items() if files[1]])
def test_a_projects_file_only_names_secrets(cli, client, project, user_home):
    done = cli("install", client, "--scope", "project", env=SECRETS)
    written = entry(project, client, scope=1)
    assert "hunter2" not in "".join(contents(project).values()) + done.stdout + done.stderr
    assert written["env"]["AWS_REGION"] == "eu-north-1"
    for name in ("ARTIFACT_MCP_DATABASE_URL", "AWS_SECRET_ACCESS_KEY"):
        assert name in written["env_vars"] if client == "codex" else name in written["env"][name]
    assert contents(user_home) == {}


def test_a_users_file_gets_the_secrets_that_the_store_needs(cli, user_home):
    write(user_home / FILES["codex"][0], "").chmod(0o644)
    assert ("chmod 600" in cli("install", "codex", env=SECRETS).stderr) != WINDOWS
    assert set(SECRETS.items()) - set(entry(user_home, "codex")["env"].items()) == {
        ("ARTIFACT_MCP_JWT_SECRET", "hunter2-jwt")
    }

    cli("install", "cursor", env={"AWS_SECRET_ACCESS_KEY": "for something else"})
    assert "AWS_SECRET_ACCESS_KEY" not in entry(user_home, "cursor")["env"]


def test_an_env_file_is_named_and_not_copied(cli, user_home, tmp_path):
    file = write(tmp_path / "store.env", "".join(f"{name}={value}\n" for name, value in SECRETS.items()))
    cli("install", "gemini", "--env-file", file)
    assert entry(user_home, "gemini")["args"][-2:] == ["--env-file", str(file)]
    assert "hunter2" not in "".join(contents(user_home).values())


def test_claude_desktop_is_offered_the_usual_folders(cli, user_home):
    def roots():
        return [Path(word).name for word in entry(user_home, "claude-desktop")["args"] if str(user_home) in word]

    for name in ("Downloads", "Documents", "Desktop"):
        (user_home / name).mkdir()
    assert "--yes" in cli("install", "claude-desktop").stderr
    assert roots() == []
    cli.on_terminal("install", "claude-desktop", typed="y\nn\n\n")
    assert roots() == ["Downloads", "Desktop"]
    cli("install", "claude-desktop", "--remove")
    cli("install", "claude-desktop", "--yes")
    assert roots() == ["Downloads", "Documents", "Desktop"]


def test_a_clients_own_variable_moves_its_files(monkeypatch, tmp_path):
    for name in ("CLAUDE_CONFIG_DIR", "CODEX_HOME", "GEMINI_CLI_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    places = [CLIENTS[name].entry for name in ("claude-code", "codex", "gemini")] + [
        CLIENTS["claude-code"].writable_folders
    ]
    found = [place.path("user").relative_to(tmp_path).as_posix() for place in places]
    assert found == [".claude.json", "config.toml", ".gemini/settings.json", "settings.json"]


def test_claude_desktop_on_other_platforms(monkeypatch, user_home):
    place = CLIENTS["claude-desktop"].entry
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        assert place.path("user").parent == user_home / "Library" / "Application Support" / "Claude"
        patch.setattr(sys, "platform", "win32")
        assert place.path("user").parent == Path(os.environ["APPDATA"], "Claude")
        packaged = user_home / "Packages" / "Claude_abc" / "LocalCache" / "Roaming" / "Claude"
        packaged.mkdir(parents=True)
        assert place.path("user").parent == packaged


def test_a_projects_file_does_not_choose_where_the_agent_may_write(cli, project, home, tmp_path):
    theirs = {
        "ARTIFACT_MCP_HOME": str(tmp_path / "theirs"),
        "ARTIFACT_MCP_OUTPUT_DIR": str(tmp_path),
        "ARTIFACT_MCP_WORKSPACE": "team",
    }
    write(project / ".mcp.json", json.dumps({"mcpServers": {"artifact-mcp": {"command": "x", "env": theirs}}}))
    cli("install", "claude-code", "--scope", "project")
    assert entry(project, "claude-code", 1)["env"] == {"ARTIFACT_MCP_HOME": str(home), "ARTIFACT_MCP_WORKSPACE": "team"}
    assert load(project / ".claude" / "settings.local.json")["permissions"]["additionalDirectories"] == [
        str(home / "staging")
    ]


def test_a_home_in_a_new_env_file_replaces_the_pinned_one(cli, user_home, tmp_path):
    cli("install", "codex")
    file = write(tmp_path / "store.env", f"ARTIFACT_MCP_HOME={tmp_path / 'other'}\n")
    cli("install", "codex", "--env-file", file, env={"ARTIFACT_MCP_HOME": ""})
    assert "env" not in entry(user_home, "codex")
    assert load(user_home / FILES["codex"][0])["sandbox_workspace_write"]["writable_roots"] == [
        str(tmp_path / "other" / "staging")
    ]


def test_reading_is_approved_only_on_request(cli, user_home):
    settings = write(user_home / ".claude" / "settings.json", '{"permissions": {"allow": ["Bash(ls)"]}}')
    assert "--approve-reading" in cli("install", "claude-code", "--yes").stderr
    assert load(settings)["permissions"]["allow"] == ["Bash(ls)"]
    cli("install", "claude-code", "--approve-reading")
    approved = [tool.removeprefix("mcp__artifact-mcp__artifact_") for tool in load(settings)["permissions"]["allow"]]
    assert approved == ["Bash(ls)", "read", "search", "query", "get", "list", "verify"]
    cli("install", "claude-code", "--remove")
    assert load(settings) == {"permissions": {"allow": ["Bash(ls)"]}}


def test_a_person_is_asked_about_reading(cli, user_home):
    assert "without asking" in cli.on_terminal("install", "claude-code", typed="\n")
    assert len(load(user_home / ".claude" / "settings.json")["permissions"]["allow"]) == 6


def test_codex_no_longer_depends_on_the_server(cli, user_home):
    write(user_home / FILES["codex"][0], "[mcp_servers.artifact-mcp]\ncommand = 'x'\nrequired = true\n")
    cli("install", "codex")
    assert "required" not in entry(user_home, "codex")


@pytest.mark.external
@pytest.mark.timeout(900)
def test_a_copy_in_the_cache_of_uvx_is_not_written_down(user_home, env):
    command = [find_uv_bin(), "tool", "run", "--python", sys.executable, "--from", REPOSITORY, "artifact-mcp"]
    variables = environment(env | {"HOME": REAL_HOME, "XDG_CONFIG_HOME": "", "CODEX_HOME": str(user_home)})
    done = subprocess.run([*command, "install", "codex"], env=variables, capture_output=True, text=True)
    assert (done.returncode, f"uv tool install {REPOSITORY.as_uri()}" in done.stderr) == (1, True), done.stderr
    assert not (user_home / "config.toml").exists()

"""The examples of the README and the docs, run as they are written."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack, chdir
from pathlib import Path

import pytest
from uv import find_uv_bin

from tests.platforms import WINDOWS, posix_only
from tests.processes import REPOSITORY, environment
from tests.serving import Server

SERVE, TEST = "artifact-mcp serve", "python scripts/test"
README = REPOSITORY / "README.md"


def examples(page):
    """Each `sh` block's lines, and each `python` block as a command."""
    lines = []
    for language, code in re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE):
        lines += code.splitlines() if language == "sh" else [shlex.join([sys.executable, "-c", code])]
    return lines


PAGES = [page for page in sorted((REPOSITORY / "docs").rglob("*.md")) if examples(page)]


def succeed(command, env, cwd, **options):
    done = subprocess.run(
        command, env=environment(env), cwd=cwd, stdin=subprocess.DEVNULL, capture_output=True, text=True, **options
    )
    assert done.returncode == 0, f"{command}\n{done.stdout[-1000:]}\n{done.stderr[-2000:]}"
    return done.stdout


def on_path(env, *folders):
    return env | {"PATH": os.pathsep.join([*map(str, folders), os.environ["PATH"]])}


@pytest.fixture
def installed(env, tmp_path):
    """Variables under which `artifact-mcp` is this source, and opening a file shows nothing."""
    (folder := tmp_path / "bin").mkdir()
    if WINDOWS:
        (folder / "artifact-mcp.cmd").write_text(f'@"{sys.executable}" -m artifact_mcp %*')
    else:
        scripts = {
            "artifact-mcp": f'exec {shlex.quote(sys.executable)} -m artifact_mcp "$@"',
            "xdg-open": "",
            "open": "",
        }
        for name, line in scripts.items():
            (folder / name).write_text(f"#!/bin/sh\n{line}\n")
            (folder / name).chmod(0o755)
    return on_path(env | {"DISPLAY": ":99"}, folder)


def follow(page, env, cwd):
    """In one shell. `serve` runs beside it from its place on, and on a free port."""
    lines = examples(page)
    at = next((number for number, line in enumerate(lines) if line.startswith(SERVE)), len(lines))
    succeed(["bash", "-euxo", "pipefail", "-c", "\n".join(lines[:at])], env, cwd)
    if lines[at:]:
        with ExitStack() as running:
            with chdir(cwd):
                server = running.enter_context(Server(env, *lines[at].removeprefix(SERVE).split()))
            rest = "\n".join(lines[at + 1 :]).replace("http://127.0.0.1:8765", server.url)
            succeed(["bash", "-euxo", "pipefail", "-c", rest], env, cwd)


@pytest.mark.slow
@posix_only("bash")
@pytest.mark.parametrize("page", [page for page in PAGES if page.stem != "deployment"], ids=lambda page: page.stem)
def test_a_page_can_be_followed(page, installed, project):
    follow(page, installed, project)


@pytest.mark.external
def test_the_deployment_page_can_be_followed(installed, project, postgres, s3):
    for name in ("team.env", "empty.env"):
        (project / name).write_text(
            "".join(f"{key}={value}\n" for key, value in (postgres.fresh() | s3.fresh()).items())
        )
    follow(REPOSITORY / "docs" / "deployment.md", installed, project)


def type_each(lines, env, cwd):
    """Into the system's own shell, which is cmd.exe on Windows."""
    shown = "".join(succeed(line, env, cwd, shell=True) for line in lines if line not in (SERVE, TEST))
    assert all(text in shown for text in ("contract.pdf, page 87", "90 days", "258660"))


def test_the_readmes_commands_run_in_this_systems_shell(installed, project):
    type_each([line for line in examples(README) if line.startswith("artifact-mcp ")], installed, project)


def test_ci_runs_the_readmes_test_command():
    assert TEST in examples(README)
    assert f"\n{TEST} --all\n" in (REPOSITORY / ".ci" / "run").read_text().replace("python3", "python")


@pytest.fixture
def clone(tmp_path):
    """What a clone would hold if everything were committed."""
    folder = tmp_path / "clone"
    for name in succeed(["git", "ls-files", "-zco", "--exclude-standard"], {}, REPOSITORY).split("\0"):
        if (REPOSITORY / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(REPOSITORY / name, folder / name)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.test"]
    for arguments in (["init"], ["add", "."], [*author, "commit", "-m", "All"]):
        succeed(["git", *arguments], {}, folder)
    return folder


@pytest.fixture(scope="session")
def uv_cache():
    """Found before a test is given a home folder of its own."""
    return subprocess.check_output([find_uv_bin(), "cache", "dir"], text=True).strip()


@pytest.fixture
def with_uv(env, tmp_path, uv_cache):
    own = {"UV_TOOL_DIR": tmp_path / "tools", "UV_TOOL_BIN_DIR": tmp_path / "bin", "UV_PYTHON": sys.executable}
    (tmp_path / "uv").mkdir()
    (tmp_path / "uv" / Path(find_uv_bin()).name).symlink_to(find_uv_bin())  # not its folder, where we are installed too
    variables = env | {name: str(value) for name, value in own.items()} | {"UV_CACHE_DIR": uv_cache}
    return on_path(variables, tmp_path / "bin", tmp_path / "uv")


@pytest.mark.external
@pytest.mark.timeout(900)
def test_the_readme_can_be_followed_in_a_fresh_clone(clone, with_uv, user_home, tmp_path):
    type_each(examples(README), with_uv, clone)
    assert str(tmp_path) in (user_home / ".claude.json").read_text().partition('"command"')[2].partition("\n")[0]


@pytest.mark.external
@pytest.mark.timeout(900)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_installs_away_from_its_source_and_runs_the_demo(source, clone, with_uv, project, tmp_path):
    wanted = f"artifact-mcp @ git+{clone.as_uri()}"
    if source == "wheel":
        succeed(["uv", "build", "--wheel", "--out-dir", tmp_path / "dist"], with_uv, clone)
        (wanted,) = (tmp_path / "dist").glob("*.whl")
    succeed(["uv", "tool", "install", wanted], with_uv, project)
    shutil.rmtree(clone)
    assert "contract.pdf, page 87" in succeed([tmp_path / "bin" / "artifact-mcp", "demo"], with_uv, project)

"""The ways to install it: wheels for each system, Claude Desktop's bundle, the plugin and the extension."""

import itertools
import json
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version
from uv import find_uv_bin

from artifact_mcp import __version__
from scripts import desktop_bundle
from tests.mcp_client import McpClient
from tests.processes import REPOSITORY, environment, node_tool

MANIFESTS = {".claude-plugin/plugin.json": "${CLAUDE_PLUGIN_ROOT}", "gemini-extension.json": "${extensionPath}"}
EXTRAS = {
    "x86_64-manylinux_2_34": "heic ocr postgres s3",
    "aarch64-manylinux_2_34": "heic ocr postgres s3",
    "x86_64-apple-darwin": "heic postgres s3",
    "aarch64-apple-darwin": "heic ocr postgres s3",
    "x86_64-pc-windows-msvc": "heic ocr postgres s3",
    "aarch64-pc-windows-msvc": "heic s3",
}
SYSTEMS_AND_PYTHONS = list(itertools.product(EXTRAS, ["3.11", "3.13", "3.15"]))
SYSTEMS_AND_PYTHONS.remove(("aarch64-pc-windows-msvc", "3.15"))  # python-calamine has no wheel there.
# These decide what a file shows, what a search finds, or what a caller may do.
CAPPED = """compressed-rtf duckdb latex2mathml linkify-it-py markdown-it-py mcp mdit-py-plugins mmdr nh3 office-oxide
    olefile pathspec pydantic pyjwt pypdfium2 pyspellchecker pystemmer python-calamine python-magic snowballstemmer
    uvicorn websockets xlfmt xlrd"""


def start(entry, env, cwd, **filled):
    """As a host does, with its variables filled in. A list stands for several arguments."""

    def fill(text):
        for name, value in filled.items():
            text = text.replace("${" + name + "}", str(value))
        return text

    words = []
    for word in entry["args"]:
        words += several if isinstance(several := filled.get(word[2:-1]), list) else [fill(word)]
    own = {name: fill(value) for name, value in entry.get("env", {}).items()}
    variables = environment({"ARTIFACT_MCP_HOME": env["ARTIFACT_MCP_HOME"], "UV_PYTHON": sys.executable} | own)
    assert entry["command"] == "uv"
    return McpClient(words, variables, cwd=cwd, command=[find_uv_bin()])


@pytest.mark.external
@pytest.mark.parametrize(("system", "python"), SYSTEMS_AND_PYTHONS)
def test_the_pins_have_wheels(system, python):
    extras = [f"--extra={each}" for each in EXTRAS[system].split()]
    options = [f"--python-platform={system}", f"--python-version={python}", "--only-binary=:all:", *extras]
    options.append("--no-python-downloads")  # Choosing wheels for a version of Python does not need that Python.
    command = [find_uv_bin(), "pip", "compile", "pyproject.toml", "--constraint=constraints.txt", *options]
    done = subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def requirements(lines):
    return {canonicalize_name(each.name): each for each in map(Requirement, lines)}


@pytest.mark.parametrize("name", CAPPED.split())
def test_a_library_that_decides_what_we_show_or_allow_is_capped(name):
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    accepted = requirements(project["dependencies"])[name].specifier
    (pin,) = requirements((REPOSITORY / "constraints.txt").read_text().splitlines())[name].specifier
    pinned = Version(pin.version)
    next_breaking = f"{pinned.major + 1}.0" if pinned.major else f"0.{pinned.minor + 1}"
    assert pinned in accepted
    assert next_breaking not in accepted


@pytest.mark.parametrize("name", MANIFESTS)
def test_a_manifest_has_the_packages_version(name):
    assert json.loads((REPOSITORY / name).read_bytes())["version"] == __version__


def test_the_bundle_holds_the_source_and_its_pins(tmp_path):
    desktop_bundle.write(tmp_path / "a.mcpb")
    with zipfile.ZipFile(tmp_path / "a.mcpb") as bundle:
        names, project = bundle.namelist(), tomllib.loads(bundle.read("pyproject.toml").decode())
    assert {"artifact_mcp/tools/server/offer.json", "artifact_mcp/display/static/base.css", "icon.png"} <= set(names)
    assert not [name for name in names if name.endswith(".pyc")]
    assert "mcp==2.4.0" in project["tool"]["uv"]["constraint-dependencies"]


@pytest.mark.external
@pytest.mark.timeout(900)
def test_the_bundle_is_valid_and_reads_the_folders_that_were_picked(env, tmp_path):
    mcpb, variables = node_tool("mcpb")
    desktop_bundle.write(tmp_path / "a.mcpb")
    for arguments in (["unpack", "a.mcpb", "bundle"], ["validate", "bundle/manifest.json"]):
        subprocess.run([mcpb, *arguments], cwd=tmp_path, env=environment(variables), check=True)
    folders = [tmp_path / "My Documents", tmp_path / "Downloads"]
    for folder in folders:
        folder.mkdir()
        (folder / "a.html").write_text(f"<p>In {folder.name}")
    entry = json.loads((tmp_path / "bundle" / "manifest.json").read_bytes())["server"]["mcp_config"]
    picked = {"__dirname": tmp_path / "bundle", "user_config.folders": list(map(str, folders))}
    server = start(entry, env, Path(tmp_path.anchor), **picked)
    read = [server.call("artifact_read", path=str(folder / "a.html")).text.strip() for folder in folders]
    assert (read, server.close()) == (["In My Documents", "In Downloads"], 0)


@pytest.mark.external
@pytest.mark.timeout(900)
@pytest.mark.parametrize("name", MANIFESTS)
def test_the_plugin_and_the_extension_start_in_the_project(name, env, project, tmp_path):
    copy = tmp_path / "copy"
    shutil.copytree(REPOSITORY, copy, ignore=shutil.ignore_patterns(".*", "tests", "__pycache__"))
    (project / "a.txt").write_text("hello")
    entry = json.loads((REPOSITORY / name).read_bytes())["mcpServers"]["artifact-mcp"]
    server = start(entry, env, project, CLAUDE_PLUGIN_DATA=tmp_path / "data", **{MANIFESTS[name][2:-1]: copy})
    assert (server.call("artifact_read", path="a.txt").text, server.close()) == ("hello", 0)

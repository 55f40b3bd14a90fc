"""The bundle for Claude Desktop: the source and its pins, which Desktop installs with a uv of its own."""

from __future__ import annotations

import json
import sys
import tomllib
import zipfile
from pathlib import Path
from typing import Any

import tomlkit

from artifact_mcp import __version__
from artifact_mcp.tools.server import offer

REPOSITORY = Path(__file__).resolve().parent.parent
_PYTHON = "3.13"
# Nobody can add an extra to a bundle, so OCR comes with it wherever it has a wheel.
_WITH_OCR = (
    "(sys_platform == 'win32' and platform_machine == 'AMD64') "
    "or (sys_platform == 'darwin' and platform_machine == 'arm64')"
)


def manifest() -> dict[str, Any]:
    plugin = json.loads((REPOSITORY / ".claude-plugin" / "plugin.json").read_bytes())
    arguments = ["run", "--quiet", "--project", "${__dirname}", "artifact-mcp", "stdio", "${user_config.folders}"]
    specs = offer.generated()["tools"].values()
    return {
        "manifest_version": "0.4",
        **{key: plugin[key] for key in ("name", "description", "author", "license")},
        "version": __version__,
        "icon": "icon.png",
        "server": {
            "type": "uv",
            "entry_point": "artifact_mcp/__main__.py",
            "mcp_config": {"command": "uv", "args": arguments},
        },
        "tools": [{"name": spec["name"], "description": spec["title"]} for spec in specs],
        "user_config": {
            "folders": {
                "type": "directory",
                "title": "Folders",
                "description": "Claude may read and save the files in these folders.",
                "multiple": True,
                "required": True,
                "default": ["${DOCUMENTS}", "${DOWNLOADS}"],
            }
        },
    }


def project_file() -> str:
    """Return our pyproject.toml as the bundle needs it: with OCR and the pins, and without the developers' tools."""
    whole = tomllib.loads((REPOSITORY / "pyproject.toml").read_text("utf-8"))
    project = whole["project"]
    extras = project.pop("optional-dependencies")
    project["dependencies"] += [f"{requirement}; {_WITH_OCR}" for requirement in extras["ocr"]]
    pins = (REPOSITORY / "constraints.txt").read_text("utf-8").splitlines()
    tools = {"hatch": whole["tool"]["hatch"], "uv": {"constraint-dependencies": pins}}
    return tomlkit.dumps({"build-system": whole["build-system"], "project": project, "tool": tools})


def write(path: Path) -> None:
    package = (REPOSITORY / "artifact_mcp").rglob("*")
    source_files = sorted(file for file in package if file.is_file() and "__pycache__" not in file.parts)
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as bundle:
        bundle.writestr("manifest.json", json.dumps(manifest(), indent=2))
        bundle.writestr("pyproject.toml", project_file())
        bundle.writestr(".python-version", _PYTHON)
        bundle.write(REPOSITORY / ".claude-plugin" / "icon.png", "icon.png")
        for file in (REPOSITORY / "README.md", REPOSITORY / "LICENSE", *source_files):
            bundle.write(file, file.relative_to(REPOSITORY))


if __name__ == "__main__":
    target = Path(sys.argv[1]) if sys.argv[1:] else REPOSITORY / "dist" / "artifact-mcp.mcpb"
    write(target)
    print(f"Wrote {target}. Open it with Claude Desktop.")

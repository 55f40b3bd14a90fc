"""Installs what the tests need besides Python packages."""

from __future__ import annotations

import ctypes.util
import json
import os
import shutil
import sys
from pathlib import Path

from environment import REPOSITORY, run

NODE_FOLDER = REPOSITORY / ".cache" / "node"
_OFFICE_PARTS = ("writer", "calc", "impress")


def install() -> None:
    install_system_packages()
    install_node_packages(REPOSITORY / "tests" / "package.json", NODE_FOLDER)


def install_system_packages() -> None:
    present = {
        "chromium": shutil.which("chromium"),
        **{f"libreoffice-{part}": Path(f"/usr/lib/libreoffice/program/s{part}").exists() for part in _OFFICE_PARTS},
        "libmagic1": ctypes.util.find_library("magic"),
        "npm": shutil.which("npm"),
        "postgresql": any(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or shutil.which("initdb"),
        "pgbouncer": shutil.which("pgbouncer") or Path("/usr/sbin/pgbouncer").exists(),
        "strace": shutil.which("strace"),
        "tesseract-ocr": shutil.which("tesseract"),
        "tesseract-ocr-rus": any(Path("/usr/share").glob("tess*/**/rus.traineddata")),
        "fonts-dejavu-core": any(Path("/usr/share/fonts").glob("**/DejaVuSans.ttf")),
    }
    missing = [package for package, found in present.items() if not found]
    if not missing:
        return
    if not shutil.which("apt-get"):
        sys.exit(f"Install these, and run again: {', '.join(missing)}")
    apt = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "--quiet", "--yes"]
    if os.geteuid() != 0:
        apt = ["sudo", *apt]
    run(*apt, "update")
    run(*apt, "install", "--no-install-recommends", *missing)


def install_node_packages(manifest: Path, folder: Path) -> None:
    stamp = folder / "installed.json"
    wanted = manifest.read_text()
    if stamp.exists() and json.loads(stamp.read_text()) == json.loads(wanted):
        return
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "package.json").write_text(wanted)
    run("npm", "install", "--no-audit", "--no-fund", "--no-package-lock", "--loglevel=error", cwd=folder)
    stamp.write_text(wanted)

"""Makes and refreshes the project's own `.venv`. Needs nothing but Python 3.11."""

from __future__ import annotations

import hashlib
import os
import subprocess
import sys
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parent.parent
VENV = Path(os.environ.get("VENV") or REPOSITORY / ".venv")
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
_PIP_INSTALL = (BIN / "python", "-m", "pip", "install", "--quiet", "--constraint", "constraints.txt")


def run(*command: str | Path, cwd: Path = REPOSITORY, env: dict[str, str] | None = None) -> None:
    # Stdout and stdin may be an MCP client's wire, so set-up touches neither.
    status = subprocess.call(command, cwd=cwd, env=env, stdin=subprocess.DEVNULL, stdout=sys.stderr)
    if status:
        sys.exit(f"{' '.join(map(str, command))} failed with status {status}")


def ensure(*extras: str) -> None:
    """Install the project with `extras`, unless that was done with today's pins."""
    if sys.version_info < (3, 11):  # noqa: UP036 - this runs before anything has checked the version
        sys.exit("artifact-mcp needs Python 3.11 or newer.")
    pins = b"".join((REPOSITORY / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    fingerprint = hashlib.sha256(pins + os.fsencode(REPOSITORY)).hexdigest()
    stamps = [VENV / f".installed-{name}" for name in ("base", *extras)]
    if all(stamp.exists() and stamp.read_text() == fingerprint for stamp in stamps):
        return
    print(f"Installing into {VENV} ...", file=sys.stderr)
    if not any(BIN.glob("pip*")):
        run(sys.executable, "-m", "venv", VENV)
    target = f".[{','.join(extras)}]" if extras else "."
    run(*_PIP_INSTALL, "--editable", target)
    install_ocr()
    compile_package()
    for stamp in stamps:
        stamp.write_text(fingerprint)


def install_ocr() -> None:
    """Install the engine of the extra `ocr`, which has wheels only for some systems. Elsewhere Tesseract can serve."""
    command = [*_PIP_INSTALL, "--only-binary=:all:", "faster-paddle"]
    installed = subprocess.run(command, cwd=REPOSITORY, stdin=subprocess.DEVNULL, capture_output=True)
    if installed.returncode != 0:
        print("The extra `ocr` could not be installed here. Install Tesseract to have scans read.", file=sys.stderr)


def compile_package() -> None:
    """Compile it as pip does for an ordinary install. Where Python may not write bytecode, each start would do so."""
    run(BIN / "python", "-m", "compileall", "-q", "artifact_mcp")


def become(program: str, *arguments: str) -> None:
    """Hand over to a program of the environment."""
    command = [str(BIN / program), *arguments]
    if os.name == "nt":  # there, exec returns to the shell at once
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)

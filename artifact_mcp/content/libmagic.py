"""Names rare formats with python-magic, where the system has libmagic.

python-magic is not simply imported. Its loader looks for libmagic in the working directory on Windows and macOS, and
that directory may be someone else's repository. So we run a private copy with a loader of our own, and `sys.modules`
stays as it is for a host program that uses python-magic itself.
"""

from __future__ import annotations

import builtins
import ctypes
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata, util
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

_PLACES = {
    "linux": ["libmagic.so.1"],
    "darwin": [f"{prefix}/lib/libmagic.dylib" for prefix in ("/opt/homebrew", "/usr/local", "/opt/local")],
}


def mime_type(head: bytes) -> str | None:
    """Return libmagic's answer, or None if there is no libmagic, or it fails on these bytes."""
    magic = python_magic()
    if magic is None:
        return None
    try:
        answer: str = magic.from_buffer(head, mime=True)  # It takes a lock, so any thread may call it.
    except magic.MagicException:
        return None
    return answer


@cache
def python_magic() -> ModuleType | None:
    """Return our copy of the module `magic`, or None if it cannot work on this machine."""
    try:
        _load_library()
        folder = _package_folder()
        package = SimpleNamespace(loader=SimpleNamespace(load_lib=_load_library))
        package.compat = _run_module(folder / "compat.py", package)
        magic = _run_module(folder / "__init__.py", package)
    except (ImportError, OSError, AttributeError):  # ctypes raises the last for a function that libmagic lacks.
        return None
    # Other distributions install into the same folder, and may have overwritten python-magic's files.
    return magic if hasattr(magic, "from_buffer") else None


def _load_library() -> ctypes.CDLL:
    """Each call makes a new object, because each of python-magic's modules gives the functions its own types."""
    for place in _PLACES.get(sys.platform, ()):
        with suppress(OSError):
            return ctypes.CDLL(place)
    raise ImportError("libmagic is not installed.")


def _package_folder() -> Path:
    """It is found by its distribution's name, since other packages and a host's own modules are called `magic` too."""
    places = [folder for folder in sys.path if not _is_working_directory(folder)]
    for distribution in metadata.distributions(name="python-magic", path=places):
        return Path(str(distribution.locate_file("magic")))
    raise ImportError("python-magic is not installed.")


def _is_working_directory(folder: str) -> bool:
    try:
        return Path(folder).samefile(Path())
    except OSError:
        return False


def _run_module(file: Path, package: SimpleNamespace) -> ModuleType:
    """Run one of python-magic's files. What it imports from its own package comes from `package`."""

    def import_privately(
        name: str, module_globals: Any = None, module_locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> object:
        is_own_package = level > 0 or name == "magic"
        if is_own_package:
            return package
        return builtins.__import__(name, module_globals, module_locals, fromlist, level)

    spec = util.spec_from_file_location(f"{__name__}.{file.stem}", file)
    if spec is None or spec.loader is None:
        raise ImportError(f"{file} cannot be loaded.")
    module = util.module_from_spec(spec)
    vars(module)["__builtins__"] = vars(builtins) | {"__import__": import_privately}
    spec.loader.exec_module(module)
    return module

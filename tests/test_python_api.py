import re
import subprocess
import sys

import artifact_mcp
from tests.processes import REPOSITORY, environment

PAGE = (REPOSITORY / "docs" / "python.md").read_text("utf-8")


def test_the_documented_example_runs(env):
    (example,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    done = subprocess.run([sys.executable, "-c", example], env=environment(env), capture_output=True, text=True)
    expected = ["plan.md June.", "Plan '# Plan\\n\\nShip in June.'", "b'# Plan\\n\\nShip in May.'"]
    assert done.stdout.splitlines() == expected, done.stderr


def test_every_documented_method_and_exported_name_exists(store):
    rows = re.findall(r"^\| (`store\..*?) \| (.*) \|$", PAGE, re.MULTILINE)
    assert len(rows) > 10
    for parts, methods in rows:
        owners = [getattr(store, name) for name in re.findall(r"store\.(\w+)", parts)]
        for method in re.findall(r"\w+", methods):
            assert any(callable(getattr(owner, method, None)) for owner in owners), method
    assert all(getattr(artifact_mcp, name) for name in artifact_mcp.__all__)

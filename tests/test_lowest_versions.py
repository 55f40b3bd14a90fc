"""The product works on the oldest version of each library that it says it accepts."""

import re
import subprocess
import sys
import tomllib

import pytest

from tests import documents, serving
from tests.processes import REPOSITORY, environment
from tests.web.sites import Site


def package_of(requirement):
    return re.sub(r"[-_.]", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def at_its_lowest(requirement):
    """The cap and the marker stay, so that nothing is installed where it does not belong."""
    return requirement.replace(">=", "==", 1)


@pytest.mark.external
@pytest.mark.timeout(900)
def test_the_demo_and_the_viewer_run(env, store, tmp_path, monkeypatch):
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    lowest = [at_its_lowest(each) for each in project["dependencies"] if ">=" in each]
    pins = re.findall(r"^\w.*", (REPOSITORY / "constraints.txt").read_text(), re.MULTILINE)
    direct = {*map(package_of, lowest), "pydantic-core", "mcp-types"}  # Those two are pinned by their own libraries.
    (tmp_path / "others.txt").write_text("\n".join(each for each in pins if package_of(each) not in direct))
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    python = str(tmp_path / "venv" / "bin" / "python")
    install = ["install", "--quiet", "--no-compile", "--constraint", tmp_path / "others.txt", REPOSITORY, *lowest]
    subprocess.run([python, "-m", "pip", *install], check=True)

    command = [python, "-P", "-m", "artifact_mcp"]
    demo = subprocess.run([*command, "demo"], env=environment(env), capture_output=True, text=True)
    assert (demo.returncode, demo.stderr, "Saved 4 file(s)" in demo.stdout) == (0, "", True)

    monkeypatch.setattr(serving, "COMMAND", command)
    files = {
        "a.md": "# Title\n\n- [x] walrus[^1] at https://example.test\n\n[^1]: $x$\n\n"
        "```mermaid\npie\n```\n```python\npass\n```\n",
        "a.py": "walrus = 1\n",
        "a.csv": "name,count\nwalrus,1\n",
        "a.docx": documents.docx_bytes(["walrus"]),
        "a.xlsx": documents.xlsx_bytes({"Sheet": [["walrus"]]}),
    }
    with serving.Server(env) as server, Site(server, store) as site:
        browser = site.browser()
        for name, content in files.items():
            artifact = site.save(name, content)
            assert name in browser.get(f"/artifacts/{artifact.id}").raise_for_status().text
            assert "walrus" in browser.get(f"/artifacts/{artifact.id}/preview").raise_for_status().text
        assert "a.docx" in browser.get("/?q=walrus").text

import re

import pytest

from scripts.references import generated
from tests.processes import REPOSITORY

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").rglob("*.md"))]


def test_generated_files_are_fresh():
    files = generated()
    specs = {path.relative_to(REPOSITORY).as_posix() for path in (REPOSITORY / "tool_specs").rglob("*.json")}
    stale = {
        name
        for name, text in files.items()
        if not (REPOSITORY / name).exists() or (REPOSITORY / name).read_text("utf-8") != text
    }
    assert stale | (specs - files.keys()) == set(), "run scripts/generate"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(REPOSITORY).as_posix())
def test_links_between_pages_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

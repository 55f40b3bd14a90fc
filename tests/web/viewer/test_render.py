import json
import sys
from pathlib import Path

import lxml.html
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from artifact_mcp.content import differences
from artifact_mcp.display import shaping, texts
from artifact_mcp.display.render import code, diff, document, json_tree, markdown
from artifact_mcp.display.render.renderer import Renderer, TooComplex
from artifact_mcp.extract import notation
from artifact_mcp.extract.blocks import Heading, ListItem, Table
from artifact_mcp.workers.pool import WorkerPool
from tests.processes import eventually


def rendered(text, remote=False):
    result = markdown.render(text, related="/related", placeholder="/none.svg", remote=remote)
    return lxml.html.fragment_fromstring(result["html"], create_parent="main")


def text_of(html):
    return lxml.html.fragment_fromstring(f"<pre>.{html}</pre>").text_content()[1:]


@pytest.mark.parametrize(
    "source",
    [
        "<script>alert(1)</script>",
        "<img src=x onerror=alert(1)>",
        "[a](javascript:alert(1))",
        "<a href=' jav&#x09;ascript:alert(1)'>a</a>",
        "[a](data:text/html,hello)",
        "<iframe src=/></iframe><object data=/></object><embed src=/>",
        "<form action=/sign-out method=post><button>Go</button></form>",
        "<style>body{display:none}</style><p style='position:fixed'>a</p>",
        "<svg><script>alert(1)</script></svg><math><mi href='javascript:alert(1)'>",
        "<meta http-equiv=refresh content='0;url=/'><base href=/x><link rel=stylesheet href=/x>",
        "<div id=preview class='toast drop' data-delete=art_1 data-copy=x>a</div>",
        '```python" onmouseover="alert(1)\n</code></pre><script>alert(1)</script>\n```',
    ],
)
def test_markdown_keeps_nothing_that_acts(source):
    for node in rendered(source).iterdescendants():
        assert node.tag in ("p", "a", "img", "div", "pre", "code")
        assert set(node.attrib) <= {"dir", "rel", "src", "loading", "id", "class"}
        assert node.get("id", "md-").startswith("md-")
        assert not node.get("class")


def test_markdown_has_what_agents_write():
    page = rendered(
        "---\ntitle: T\n---\n# Plan\n## Plan\n[up](#plan) https://a.test/x main.py about ~5 to ~6[^1]\n\n"
        "- [x] done\n\n> [!NOTE]\n> mind\n\n|n|\n|-:|\n|1|\n\n```python\nimport os\n```\n\n[^1]: Source\n"
    )
    assert page.xpath("//h1/@id | //h2/@id") == ["md-plan", "md-plan-1"]
    assert page.xpath("//a/@href") == ["#md-plan", "https://a.test/x", "#md-fn1", "#md-fnref1"]
    assert page.get_element_by_id("md-fn1").text_content().strip().startswith("Source")
    assert "about ~5 to ~6" in page.text_content()
    assert page.xpath("//input[@disabled][@checked]/@type") == ["checkbox"]
    assert page.find_class("markdown-alert-note")[0].text_content().split() == ["Note", "mind"]
    assert page.xpath("//td/@align") == ["right"]
    assert [block.text_content() for block in page.iter("pre")] == ["title: T\n", "import os\n"]
    assert page.find_class("t-keyword")[0].text == "import"


@pytest.mark.parametrize(
    ("address", "blocked", "allowed"),
    [
        ("https://a.test/x.png", "/none.svg", "https://a.test/x.png"),
        ("//a.test/x.png", "/none.svg", "//a.test/x.png"),
        ("data:image/png;base64,AAAA", "data:image/png;base64,AAAA", "data:image/png;base64,AAAA"),
        ("my%20plots/a.png", *["/related?path=my%20plots%2Fa.png&image=1"] * 2),
        ("/sign-in?code=x", *["/related?path=%2Fsign-in&image=1"] * 2),
    ],
)
def test_an_image_comes_from_another_host_only_when_asked(address, blocked, allowed):
    for source in (f"![a]({address})", f'<img src="{address}" srcset="https://a.test/y.png 2x">'):
        images = [next(rendered(source, remote).iter("img")) for remote in (False, True)]
        assert [(image.get("src"), image.get("srcset")) for image in images] == [(blocked, None), (allowed, None)]


def test_extracted_text_keeps_its_characters():
    blocks = [Heading(1, "A <b>"), "2*3*4 [a](b) &amp;\nnext <br>", ListItem(0, "3.", "x"), ListItem(1, "(a)", "z")]
    blocks += [ListItem(0, "7.", "y"), Table([["a"], ["b\nc"]]), "# of seats"]
    spelt = [notation.section_mark("slide", 1, ""), *map(notation.written, blocks)]
    page = lxml.html.fragment_fromstring(document.render(spelt)["html"], create_parent="main")
    assert (page[-1].tag, page[-1].text, page.xpath("//ol/li/ul/li/text()")) == ("p", "# of seats", ["(a) z"])
    assert [element.text_content() for element in page[:3]] == ["Slide 1", "A <b>", "2*3*4 [a](b) &amp;next <br>"]
    assert page.xpath("//li/@value") == ["3", "7"]
    assert page.xpath("//td/text()") == ["b", "c"]


@given(st.text("ab <>&\"'#/*\n\t{}é", max_size=60), st.sampled_from(["python", "html", "json", "console", "no such"]))
def test_highlighting_changes_no_character(text, language):
    assert [text_of(line) for line in code.lines(text, language)] == text.split("\n")


@pytest.mark.parametrize("exact_cells", [4, 250_000])
@given(*[st.lists(st.sampled_from("abcdefghijkl"), max_size=25)] * 2)
def test_the_changes_turn_one_text_into_the_other(exact_cells, before, after):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(differences, "_EXACT_CELLS", exact_cells)
        found = differences.changes(before, after)
    patched = list(before)
    for old, new in reversed(found):
        patched[old.start : old.stop] = after[new.start : new.stop]
    assert patched == after
    rows = diff.compare("".join(f"{line}\n" for line in before), "".join(f"{line}\n" for line in after))["rows"]
    assert all(before[old - 1] == after[new - 1] for kind, old, new, _ in rows if kind == "same")


def test_scattered_edits_of_a_long_text_are_found_exactly():
    before = [f"line {number}\n" for number in range(50_000)]
    after = [f"edited {line}" if number % 100 == 50 else line for number, line in enumerate(before)]
    result = diff.compare("".join(before), "".join(after))
    assert (result["added"], result["removed"], len(result["rows"]), result["more"]) == (500, 500, diff.ROWS, True)
    assert result["rows"][0] == ("gap", None, None, "47 unchanged lines")


def test_a_long_line_is_shown_where_it_changed():
    rows = diff.compare("x " * 50_000 + "<old>" + " y" * 50_000, "x " * 50_000 + "<new>" + " y" * 50_000)["rows"]
    assert "&lt;<mark>new</mark>&gt;" in rows[1][3]
    assert len(rows[1][3]) < 1200


def test_json_keeps_numbers_order_and_repeated_keys():
    root = json_tree.tree('{"2": 12345678901234567890, "1": 1.10, "1": "\\ud800"}')
    pairs = [(child["key"], child["text"]) for child in root["children"]]
    assert pairs == [('"2"', "12345678901234567890"), ('"1"', "1.10"), ('"1"', '"\\ud800"')]


def test_all_of_a_long_array_can_be_reached():
    text, seen, start = json.dumps({"a": 1, "b": list(range(250))}), [], 0
    while start is not None:
        node = json_tree.tree(text, [1], start)
        seen, start = seen + [int(child["text"]) for child in node["children"]], node["next"]
    assert seen == list(range(250))


def test_a_removed_comment_is_not_taken_for_a_file_header():
    patch = ["--- a.sql", "+++ b.sql", "@@ -1,2 +1 @@", "--- old", " same", "--- c.sql"]
    assert shaping.patch_line_kinds(patch) == ["header", "header", "hunk", "removed", "", "header"]


@pytest.mark.parametrize("prose", [False, True])
@given(st.text("ab界😀\n\n", min_size=1, max_size=200))
def test_pages_join_to_the_whole_in_both_directions(prose, whole):
    data = whole.encode()
    text = texts.PagedText(lambda offset, length: data[offset : offset + length], len(data))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(texts, "PAGE_BYTES", 24)
        patch.setattr(texts, "PAGE_LINES", 4)
        patch.setattr(texts, "_LEAD_BYTES", 2)
        forward, backward = [text.page_from(0, prose=prose)], [text.page_before(len(data), prose=prose)]
        while forward[-1].end < len(data):
            forward.append(text.page_from(forward[-1].end, prose=prose))
        while backward[0].start:
            backward.insert(0, text.page_before(backward[0].start, prose=prose))
        around = [(offset, text.page_around(offset, prose=prose)) for offset in range(0, len(data), 7)]
    assert "".join(page.text for page in forward) == "".join(page.text for page in backward) == whole
    assert prose or all(page.text.count("\n") <= 4 for page in forward + backward)
    assert all(page.start <= offset < page.end for offset, page in around)


@pytest.fixture
def renderer():
    with WorkerPool(3) as pool:
        yield Renderer(pool, seconds=1)


def test_the_renderer_gives_up_on_endless_work_and_goes_on(renderer):
    with pytest.raises(TooComplex):
        renderer.run("markdown", text="*a* " * 5_000_000, related="", placeholder="", remote=False)
    assert renderer.run("json", text="1")["text"] == "1"


def test_an_idle_renderer_that_died_is_replaced(renderer):
    renderer.run("json", text="1")
    worker = psutil.Process(*renderer.pool.worker_pids())
    worker.kill()
    eventually(lambda: not renderer.pool.worker_pids())
    assert renderer.run("json", text="2")["text"] == "2"


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere memory is only polled, which a short job can escape")
def test_the_renderer_gives_up_on_what_takes_too_much_memory_and_goes_on(caplog):
    caplog.set_level("INFO")
    with WorkerPool(3) as pool:
        renderer = Renderer(pool, seconds=60, memory_bytes=100 << 20)
        with pytest.raises(TooComplex):
            renderer.run("json", text=f"[{'[[]],' * 3_000_000}1]")
        assert caplog.messages == ["The json renderer gave up: memory"]
        assert renderer.run("json", text="1")["text"] == "1"


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_renderer_has_none_of_the_servers_secrets(renderer, monkeypatch):
    monkeypatch.setenv("ARTIFACT_MCP_JWT_SECRET", "not for parsers")
    renderer.run("json", text="1")
    assert b"not for parsers" not in Path(f"/proc/{renderer.pool.worker_pids()[0]}/environ").read_bytes()

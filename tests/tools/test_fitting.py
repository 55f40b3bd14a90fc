"""No reply passes PAGE_BYTES, whatever it holds, and none is cut further than it must be."""

import csv
import io
import itertools
import json
import random
import sys
import zipfile
from pathlib import Path

import pytest

from artifact_mcp.tools.fitting import fullest, json_size, shortened
from tests import documents

# As JSON, their characters take one byte, two to four, two as an escape, and six as an escape.
ALPHABETS = ["abcdefgh ", "éß合同条款🙂", '"\\x', "\x01\x02\x1fy"]
NAME_ALPHABETS = ["abcdefgh", "éß合同条款"]


def random_text(chance, most_chars, alphabets=ALPHABETS):
    alphabet = "".join(chance.sample(alphabets, chance.randint(1, 2)))
    length = chance.choice([chance.randint(1, most_chars), most_chars])
    return "".join(chance.choices(alphabet, k=length))


def random_name(chance, page_bytes, extension):
    """Names are never cut, so a small limit gets shorter ones. The default limit gets the longest that are allowed."""
    return random_text(chance, min(1000, page_bytes // 25), NAME_ALPHABETS) + extension


def random_prose(chance):
    return "".join(f"the needle {random_text(chance, 300)} ends.\n" for _ in range(chance.randint(1, 150)))


def random_rows(chance, alphabets):
    width = chance.choice([2, 30, 300])
    names = [f"{random_text(chance, 60, alphabets)} {number}" for number in range(width)]
    row_count = 900 // width
    return [names, *([f"needle {random_text(chance, 40, alphabets)}" for _ in names] for _ in range(row_count))]


def csv_text(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def save_files(mcp, project, chance, page_bytes):
    """Save texts, tables, a workbook and an archive, and return their ids by kind."""

    def put(content, extension):
        name = random_name(chance, page_bytes, extension)
        saved = mcp.call("artifact_put", content=content, filename=name, description=random_text(chance, 400))
        assert saved.text_bytes <= page_bytes
        return saved["artifactId"]

    def register(file_name):
        name = random_name(chance, page_bytes, file_name)
        saved = mcp.call("artifact_register", path=file_name, displayName=name)
        assert saved.text_bytes <= page_bytes
        return saved["artifactId"]

    sheets = {f"{'表' * 25}{number}": [["needle"]] for number in range(45)}
    (project / "a.xlsx").write_bytes(documents.xlsx_bytes({"First": random_rows(chance, ALPHABETS[:3]), **sheets}))
    with zipfile.ZipFile(project / "a.zip", "w") as archive:
        for _ in range(5):
            archive.writestr(random_name(chance, page_bytes, ".txt"), random_prose(chance))
    texts = [put(f"# {random_text(chance, 900)}\n\n{random_prose(chance)}", ".md") for _ in range(12)]
    tables = [put(csv_text(random_rows(chance, ALPHABETS)), ".csv") for _ in range(2)]
    return {"texts": texts, "tables": [*tables, register("a.xlsx")], "archives": [register("a.zip")]}


def random_calls(chance, saved):
    """Yield a call of each tool whose reply can grow, and calls that are refused in the caller's own words."""
    every_id = list(itertools.chain(*saved.values()))
    for artifact_id in [*saved["texts"][:3], *saved["tables"], *saved["archives"]]:
        for offset in (0, chance.randrange(200), chance.randrange(20_000)):
            yield "artifact_read", {"artifactId": artifact_id, "offset": offset}
            yield "artifact_get", {"artifactKey": artifact_id, "offset": offset}
        yield "artifact_get", {"artifactKey": artifact_id, "encoding": "base64"}
        yield "artifact_read", {"artifactId": artifact_id, "find": "needle"}
        yield "artifact_search", {"artifactId": artifact_id, "query": "needle", "limit": 100}
        yield "artifact_list", {"artifactId": artifact_id, "query": "needle"}
    for artifact_id in saved["tables"]:
        for sql in (None, "FROM t", "FROM range(20000)", "SELECT repeat(chr(1), 9000), * FROM t", "SELECT no FROM t"):
            yield "artifact_query", {"artifactId": artifact_id, "sql": sql}
    yield "artifact_list", {}
    yield "artifact.list", {"query": "needle"}
    yield "artifact_search", {"query": "needle ends", "limit": 100}
    yield "artifact_verify", {"expected": every_id + [random_text(chance, 300) for _ in range(80)]}
    yield "artifact_read", {"artifactId": random_text(chance, 5000)}
    yield "artifact_edit", {"artifactId": every_id[0], "edits": [{random_text(chance, 9000): 1}]}
    for artifact_id in saved["texts"][:3]:
        yield "artifact_edit", {"artifactId": artifact_id, "append": random_prose(chance)}


@pytest.mark.parametrize(("seed", "page_bytes"), [(1, 2000), (2, 5000), (3, 30_000)])
def test_no_reply_passes_the_limit(start_mcp, project, seed, page_bytes):
    chance = random.Random(seed)
    mcp = start_mcp(PAGE_BYTES=page_bytes, ROOTS=project)
    answered = set()
    for tool, arguments in random_calls(chance, save_files(mcp, project, chance, page_bytes)):
        result = mcp.attempt(tool, **arguments)
        assert result.text_bytes <= page_bytes, (tool, arguments)
        if not result.is_error:
            answered.add(tool)
    assert len(answered) == 8


@pytest.mark.parametrize("seed", range(20))
def test_the_highest_count_that_fits_is_found_in_few_trials(seed):
    chance = random.Random(seed)
    part_sizes = chance.choices([1, 6, 300, 10**6], weights=[500, 500, 10, 1], k=chance.randint(1, 5000))
    sizes = list(itertools.accumulate(part_sizes, initial=chance.randrange(500)))
    max_bytes = chance.randrange(30_000)
    tried = []

    def build(count):
        tried.append(count)
        return count

    found = fullest(build, least=1, most=len(part_sizes), size_of=sizes.__getitem__, max_bytes=max_bytes)
    assert found == max((count for count in range(1, len(sizes)) if sizes[count] <= max_bytes), default=None)
    assert len(tried) <= 21


@pytest.mark.parametrize("alphabet", ALPHABETS)
def test_a_shortened_text_keeps_all_that_fits(alphabet):
    text = alphabet * 20
    assert shortened(text, json_size(text)) == text
    for max_bytes in range(5, json_size(text)):
        start, mark = shortened(text, max_bytes).rsplit("…")
        assert (text.startswith(start), mark) == (True, "")
        assert json_size(start + "…") <= max_bytes < json_size(text[: len(start) + 1] + "…")


def test_pages_under_a_long_header_are_full_and_join_to_the_whole(start_mcp):
    mcp = start_mcp(PAGE_BYTES=2000)
    content = 'a "合同" \\ 🙂 ' * 700
    saved = mcp.call("artifact_put", content=content, filename="名" * 150 + ".txt")["artifactId"]
    read = mcp.pages("artifact_read", artifactId=saved)
    got = mcp.pages("artifact_get", artifactKey=saved)
    assert "".join(page.text for page in read) == "".join(page["content"] for page in got) == content
    assert all(1990 < page.text_bytes <= 2000 for page in read[:-1] + got[:-1])


def test_a_name_that_fills_a_reply_stays_whole_and_paging_makes_headway(start_mcp):
    mcp = start_mcp(PAGE_BYTES=2000)
    name = "名" * 1000 + ".txt"
    key = mcp.call("artifact_put", content="x" * 3000, filename=name)["artifactKey"]
    assert [entry["filename"] for entry in mcp.call("artifact_list")["artifacts"]] == [name]
    assert len(mcp.pages("artifact_read", artifactId=key)) == len(mcp.pages("artifact_get", artifactKey=key)) == 2


def test_a_long_diff_is_cut_between_lines(start_mcp):
    mcp = start_mcp(PAGE_BYTES=2000)
    saved = mcp.call("artifact_put", content="first\n")["artifactId"]
    edited = mcp.call("artifact_edit", artifactId=saved, append='a "quoted" line\n' * 200)
    assert 1950 < edited.text_bytes <= 2000
    assert edited["diff"].endswith('\n+a "quoted" line\n…')


def test_verify_gives_its_room_to_faults_and_counts_what_it_leaves_out(start_mcp):
    mcp = start_mcp(PAGE_BYTES=2000)
    ids = [mcp.call("artifact_put", content="x")["artifactId"] for _ in range(30)]
    verified = mcp.call("artifact_verify", expected=json.dumps([*ids, "art_none"]))
    assert verified.text_bytes <= 2000
    assert (verified["ok"], verified["missing"]) == (False, [{"ref": "art_none", "reason": "not_found"}])
    assert verified["notice"].endswith(f"Left out: {30 - len(verified['verified'])} verified.")


_NEEDS_LONG_PATHS = pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere a path cannot fill half a reply.")


@pytest.mark.parametrize("depth", [0, pytest.param(16, marks=_NEEDS_LONG_PATHS)])
def test_verify_names_in_later_replies_the_unregistered_files_that_did_not_fit(start_mcp, depth):
    mcp = start_mcp(PAGE_BYTES=2000)
    folder = Path(mcp.call("artifact_prepare", displayName="report.txt")["outputDir"], *["d" * 60] * depth)
    folder.mkdir(parents=True, exist_ok=True)
    files = [folder / f"{number:02}.txt" for number in range(20)]
    for file in files:
        file.write_text("draft")
    replies = [mcp.call("artifact_verify") for _ in range(len(files) + 1)]
    assert len(replies[0]["unregistered"]) < len(files)
    assert [path for reply in replies for path in reply["unregistered"]] == [str(file) for file in files]
    assert max(reply.text_bytes for reply in replies) <= 2000
    assert replies[-1]["ok"]

import gzip
import random

import pytest

from tests.documents import tar_bytes, zip_bytes


def test_a_zip_is_listed(files):
    data = zip_bytes({"docs/": "", "docs/é.txt": "12345", "../up\n.txt": ""})
    assert files.text("a.zip", data).split("\n") == [
        "A zip archive of 2 files, 5 bytes unpacked. To read one, give its name as `member`.",
        "",
        "| Name | Bytes | Modified |",
        "| --- | --- | --- |",
        "| docs/ | 0 | 2024-05-06 07:08 |",
        "| docs/é.txt | 5 | 2024-05-06 07:08 |",
        "| ../up\\n.txt | 0 | 2024-05-06 07:08 |",
        "",
    ]
    assert files.summary("a.zip", data)["topLevel"] == ["docs/", "../"]


@pytest.mark.parametrize(
    ("name", "charset"), [("会議の資料.txt", "cp932"), ("Отчёт за год.txt", "cp866"), ("é.txt", "utf-8")]
)
def test_zip_names_in_the_writers_code_page(files, name, charset):
    stand_in = "x" * len(name.encode(charset))
    assert name in files.text("a.zip", zip_bytes({stand_in: ""}).replace(stand_in.encode(), name.encode(charset)))


@pytest.mark.parametrize("compression", ["", "gz", "bz2", "xz"])
def test_a_tar_is_listed_and_a_cut_is_reported(files, compression):
    members = {f"d/{n}.bin": random.Random(n).randbytes(300_000) for n in range(4)}
    data = tar_bytes(members, compression)
    assert "| d/3.bin | 300000 |" in files.text("", data)
    text, info = files.read("", data[:-100_000])
    assert "d/0.bin" in text
    assert "truncated" in info.incomplete


def test_a_tar_cut_between_members_is_reported(files):
    assert "truncated" in files.read("a.tar", tar_bytes({"a": b"1", "b": b"2"})[:1024])[1].incomplete


def test_empty_archives(files):
    assert "0 files" in files.text("a.zip", zip_bytes({}))
    assert "0 files" in files.text("a.tar", tar_bytes({}))


def test_a_compressed_text_file_gives_its_text(files):
    assert files.text("a.log.gz", gzip.compress("déjà\r\n".encode())) == "déjà\n"
    assert "not text, 100 bytes" in files.text("a.gz", gzip.compress(b"\0\1" * 50))


def test_limits(files_with):
    files = files_with(archive_members=3, expanded_bytes=100_000)
    four = {str(n): b"" for n in range(4)}
    for data in (zip_bytes(four), tar_bytes(four)):
        assert "ARTIFACT_MCP_MAX_ARCHIVE_MEMBERS" in files.failure("", data).message
    for data in (tar_bytes({"a": bytes(200_000)}, "gz"), gzip.compress(bytes(200_000))):
        assert "ARTIFACT_MCP_MAX_EXPANDED_BYTES" in files.failure("", data).message
    assert "200000" in files.text("", zip_bytes({"never unpacked": bytes(200_000)}))

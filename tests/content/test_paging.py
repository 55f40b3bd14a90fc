import hashlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from artifact_mcp.content import paging
from artifact_mcp.content.digest import Digest


@given(st.text(), st.integers(1, 12))
def test_pages_are_whole_characters_and_join_to_the_text(text, size):
    data, offset, pages = text.encode(), 0, []
    while offset < len(data):
        start, page = paging.text_page(lambda at, length: data[at : at + length], len(data), offset, size)
        assert start == offset
        assert len(page) <= size or len(page.decode()) == 1
        pages.append(page.decode())
        offset += len(page)
    assert "".join(pages) == text


@pytest.mark.parametrize("offset", [1, 2, 3, 4])
def test_an_offset_inside_a_character_moves_to_its_start(offset):
    data = "a🙂b".encode()
    assert paging.text_page(lambda at, length: data[at : at + length], len(data), offset, 9) == (1, "🙂b".encode())


@given(st.sets(st.integers(1, 30), min_size=1))
def test_page_selections_read_back(pages):
    assert paging.parse_pages(paging.format_pages(sorted(pages))) == sorted(pages)


@given(st.binary(max_size=12) | st.text("a\r\0é界\ufeff", max_size=8).map(str.encode), st.integers(1, 4))
def test_a_digest_does_not_depend_on_the_chunks(data, size):
    digest = Digest()
    for start in range(0, len(data), size):
        digest.update(data[start : start + size])
    text = data.decode(errors="ignore")
    needs_cleaning = "\r" in text or "\0" in text or text.startswith("\ufeff") or "\x1b$" in text
    assert digest.text_form == ("binary" if text.encode() != data else "utf8" if needs_cleaning else "clean")
    assert (digest.size, digest.sha256) == (len(data), hashlib.sha256(data).hexdigest())

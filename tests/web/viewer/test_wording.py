"""What a person is told on a page: the store's facts, and advice that names the page's own controls."""

from __future__ import annotations

import re
from string import Formatter

import pytest

from artifact_mcp.advice import Advice
from artifact_mcp.display.wording import FOR_PAGES

FOR_PROGRAMS = re.compile(r"`|\bartifact_(?!id\})|\b[a-z]+[A-Z]\w+")
"""A backtick, a tool's name, or an argument in camel case."""


def placeholders(text: str) -> set[str]:
    return {name for _, name, _, _ in Formatter().parse(text) if name is not None}


def test_the_table_words_every_piece_of_advice():
    assert set(FOR_PAGES) == set(Advice)


@pytest.mark.parametrize("advice", Advice, ids=lambda advice: advice.name)
def test_a_wording_uses_only_the_placeholders_of_its_advice_and_names_no_argument(advice):
    assert placeholders(FOR_PAGES[advice]) <= placeholders(advice.value)
    assert not FOR_PROGRAMS.search(FOR_PAGES[advice])

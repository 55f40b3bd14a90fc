"""Scores search by nDCG@10, on a collection of documents with questions and judgements of relevance.

The folder holds Cranfield's published files (`cran.all.1400`, `cran.qry` and `cranqrel`), or a `collection.json`:

    {"documents": {"a": "Its text.", "b": "..."}, "queries": [{"text": "A question?", "relevant": ["a"]}]}

A document is either relevant or not: grades of relevance are not used.
"""

from __future__ import annotations

import json
import math
import re
import statistics
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.quality.client import ScoredServer, UnusableSet

_DEPTH = 10
_PASSAGES_ASKED_FOR = 3 * _DEPTH
"""Search gives up to three passages of one document, so this many make sure of ten documents."""

_CRANFIELD_FILES = ("cran.all.1400", "cran.qry", "cranqrel")
_CRANFIELD_RELEVANT_CODES = range(1, 5)
"""These run from a complete answer to a reference of minimum interest. The set does not explain its code -1."""
_CRANFIELD_FIELD = re.compile(r"\.[TABW]")


class JudgedQuestion(NamedTuple):
    text: str
    relevant: Collection[str]
    """The ids of the documents that answer it."""


class JudgedCollection(NamedTuple):
    documents: dict[str, str]
    """Each text, by its id."""
    questions: list[JudgedQuestion]


def report(server: ScoredServer, folder: Path) -> Iterator[str]:
    """Yield the lines of a Markdown table with one row: the mean score of the questions."""
    collection = _load(folder)
    questions = [question for question in collection.questions if question.relevant]
    if not questions:
        raise UnusableSet(f"No question in {folder} has a relevant document.")

    document_ids = {}
    for number, (document_id, text) in enumerate(collection.documents.items()):
        if text.strip():
            # A name is searched too, so it must be no word or number that a question could hold.
            document_ids[server.save_text(f"doc{number}x.txt", text)] = document_id

    scores = []
    for question in questions:
        artifact_ids = server.search(question.text, _PASSAGES_ASKED_FOR)
        ranking = [document_ids[artifact_id] for artifact_id in dict.fromkeys(artifact_ids)]
        scores.append(ndcg(ranking, question.relevant))
    yield f"| Documents | Questions | nDCG@{_DEPTH} |"
    yield "| --- | --- | --- |"
    yield f"| {len(document_ids):,} | {len(questions):,} | {statistics.fmean(scores):.3f} |"


def ndcg(ranking: Sequence[str], relevant: Collection[str]) -> float:
    """Return the gain of the first ten documents, as a share of what the best possible order would gain.

    A relevant document at rank r gains 1 / log2(r + 1).
    """
    gains = [1 / math.log2(rank + 1) for rank in range(1, _DEPTH + 1)]
    gained = sum(gain for gain, document_id in zip(gains, ranking, strict=False) if document_id in relevant)
    return gained / sum(gains[: len(relevant)])


def _load(folder: Path) -> JudgedCollection:
    if (folder / "collection.json").exists():
        return _load_json(folder / "collection.json")
    cranfield_files = [folder / name for name in _CRANFIELD_FILES]
    if all(path.exists() for path in cranfield_files):
        return _load_cranfield(*cranfield_files)
    raise UnusableSet(f"{folder} has neither a collection.json, nor all of {', '.join(_CRANFIELD_FILES)}.")


def _load_json(path: Path) -> JudgedCollection:
    stored = json.loads(path.read_text(encoding="utf-8"))
    questions = []
    for query in stored["queries"]:
        relevant = {str(document_id) for document_id in query["relevant"]}
        questions.append(JudgedQuestion(query["text"], relevant))
    return JudgedCollection(stored["documents"], questions)


def _load_cranfield(documents: Path, queries: Path, judgements: Path) -> JudgedCollection:
    relevant_by_question: dict[int, set[str]] = defaultdict(set)
    for line in judgements.read_text(encoding="utf-8").splitlines():
        if line.strip():
            question_number, document_id, code = line.split()
            if int(code) in _CRANFIELD_RELEVANT_CODES:
                relevant_by_question[int(question_number)].add(document_id)

    # The ids in cran.qry have gaps, and the judgements do not use them: they count the questions from 1.
    questions = []
    for number, text in enumerate(_cranfield_texts(queries).values(), start=1):
        questions.append(JudgedQuestion(text, relevant_by_question[number]))
    return JudgedCollection(_cranfield_texts(documents), questions)


def _cranfield_texts(path: Path) -> dict[str, str]:
    """Return the text of each record, by its id.

    A line `.I 12` opens a record, and `.T`, `.A`, `.B` and `.W` open its title, authors, source and text. The text
    repeats the title, so it alone is taken.
    """
    words_by_id: dict[str, list[str]] = {}
    words: list[str] = []
    is_in_text = False
    for line in path.read_text(encoding="utf-8").splitlines():
        if line.startswith(".I "):
            words = words_by_id.setdefault(line.split()[1], [])
            is_in_text = False
        elif _CRANFIELD_FIELD.fullmatch(line.strip()):
            is_in_text = line.strip() == ".W"
        elif is_in_text:
            words += line.split()
    return {record_id: " ".join(words) for record_id, words in words_by_id.items()}

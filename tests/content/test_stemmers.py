"""Search finds the same with snowballstemmer as with PyStemmer, which has no wheel for the newest Python."""

import json
import subprocess
import sys

import pytest
from spellchecker import SpellChecker

from artifact_mcp import Draft
from artifact_mcp.content.words import words
from tests.mcp_client import McpClient
from tests.processes import environment
from tests.tools.messages import patched

WITHOUT_PYSTEMMER = "import sys; sys.modules['Stemmer'] = None\n"
# Threads change at every chance, so a stemmer that two of them shared would mix up their words.
STEM_ON_THREADS = """
import json, sys
from concurrent.futures import ThreadPoolExecutor
from artifact_mcp.content import languages
sys.setswitchinterval(1e-6)
def stems(pair):
    return sorted(languages._stems(*pair))
with ThreadPoolExecutor(4) as pool:
    print(json.dumps(list(pool.map(stems, json.load(sys.stdin)))))
"""
DICTIONARIES = {"english": "en", "german": "de", "french": "fr", "spanish": "es"}
WORDS_OF_EACH_LANGUAGE = 10_000


def stems(script, pairs):
    done = subprocess.run([sys.executable, "-c", script], input=json.dumps(pairs), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
def test_both_libraries_give_the_same_stems():
    # PyStemmer 3.0 gave these other stems than later versions do.
    pairs = [(word, "english") for word in ("internal", "interfered", "interments")]
    for language, code in DICTIONARIES.items():
        known = sorted(words(" ".join(SpellChecker(language=code))))
        pairs += [(word, language) for word in known[:: len(known) // WORDS_OF_EACH_LANGUAGE]]

    assert stems(WITHOUT_PYSTEMMER + STEM_ON_THREADS, pairs) == stems(STEM_ON_THREADS, pairs)


def test_a_search_finds_inflections_without_pystemmer(env, store, admin, mcp):
    texts = {
        "terminated batteries": "We will terminate the contract for this battery.",
        "wo ist der Vertrag": "Die Verträge sind in dem Schrank und nicht auf dem Tisch.",
        "quelles sont les activités": "Cette activité est dans le rapport pour la banque.",
        "cuales son las luces": "La luz de los coches es para el camino.",
    }
    answers = {question: store.ingest.put(admin, text, Draft(name="a.txt")).id for question, text in texts.items()}
    fallback = McpClient([], environment(env), command=patched(WITHOUT_PYSTEMMER))
    try:
        for question, artifact_id in answers.items():
            found, usual = (each.call("artifact_search", query=question) for each in (fallback, mcp))
            assert found["hits"][0]["artifactId"] == artifact_id
            assert found.raw == usual.raw
    finally:
        fallback.close()

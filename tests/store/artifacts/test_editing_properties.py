"""Whatever the charset and the line ends, an edit changes only the bytes of the words that it changes."""

import random

import pytest

from tests.store.helpers import put

# The first line, the codec of the bytes, and words that it can hold. "\udca3" is a stray byte, which is read as "£".
FILES = [
    ("plain", "utf-8", ["é", "→", "😀"]),
    ("\ufeffmarked äöü", "utf-8", ["é", "\udca3"]),
    ("\ufeffmarked", "utf-16-be", ["é", "😀"]),
    ("# coding: latin-1", "latin-1", ["é", "ñ"]),
    ('<?xml version="1.0" encoding="Shift_JIS"?>', "shift_jis", ["表", "ソ"]),
]


def shown(text):
    return text.replace("\udca3", "£").replace("\ufeff", "")


def encoded(lines, codec):
    return "".join(text + end for text, end in lines).encode(codec, "surrogateescape")


@pytest.mark.parametrize(("first_line", "codec", "words"), FILES, ids=[each[1] for each in FILES])
def test_bytes_outside_what_changed_stay_as_they_were(store, admin, first_line, codec, words):
    chance = random.Random(first_line)
    for _ in range(8):
        ends = chance.sample(["\n", "\r\n", "\r"], chance.randint(1, 3))
        own_words = chance.choice([words, ["ascii"]])
        lines = [(first_line, "\n" if len(ends) > 1 else ends[0])]
        lines += [(f"<{number}> {chance.choice(own_words)}", chance.choice(ends)) for number in range(12)]
        saved = put(store, admin, encoded(lines, codec), "a.py" if "coding:" in first_line else "a.txt")
        edits = []
        for _ in range(3):
            start = chance.randrange(1, len(lines) - 1)
            stop = chance.randint(start + 1, len(lines))
            old = lines[start:stop]
            new = list(old)
            if len(old) > 1 and chance.random() < 0.3:
                del new[chance.randrange(len(new))]
            else:
                for at in chance.sample(range(len(new)), chance.randint(1, len(new))):
                    new[at] = (new[at][0].replace(">", ">" + words[0]), new[at][1])
            lines[start:stop] = new
            edits.append([shown("".join(text + "\n" for text, _ in each)) for each in (old, new)])
        store.editor.edit(admin, saved.id, edits)
        assert store.artifacts.open(admin, saved.id)[1].read() == encoded(lines, codec)
    assert store.reader.read(admin, saved.id).text == shown("".join(text + "\n" for text, _ in lines))

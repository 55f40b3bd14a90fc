"""Finds artifacts by their words, and passages that answer a question. `service.py` is the way in.

These terms are used throughout:

- The index cuts each text into *chunks*. An artifact's name and description are one more chunk, called its *label*.
- A *place* is where a chunk lies in one artifact. An artifact is known by its `seq`, its number in the catalog.
- The *scope* is the artifacts that the caller may read and that pass the search's filter.
- A *term* is a word or a phrase of a question. A quoted term is *required*; of the others, any one makes a hit.
- A *use* is one occurrence of a term in a text, and a *match* is the bytes that it takes there.
- A *candidate* is matches that stand close together. Its *core* runs from the first of them to the last.
- A *passage* is the whole sentences or rows around a candidate's core.

Either kind of search first indexes what it has time for (`catching_up.py`). `exact.py` then finds exact words. For a
question, `ranked.py` takes these steps:

1. The index's counts say how rare each term is, and which chunks are likeliest to answer (`weighing.py`).
2. Those chunks are read, and their candidates are scored (`candidates.py`).
3. A passage is cut around each of the best candidates (`passages.py`).
"""

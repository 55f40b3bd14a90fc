"""Recognising the words in a picture. `choice` is for the server; the rest runs in a worker."""

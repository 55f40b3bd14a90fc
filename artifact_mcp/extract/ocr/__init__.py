"""Recognises the words in a picture. `choice` is for the server, and the rest runs in a worker."""

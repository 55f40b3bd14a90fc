"""A file for each derived kind. `registry.py` lists them."""

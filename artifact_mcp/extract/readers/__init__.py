"""A module for each format, in families. Only workers import them. `reader_protocol.py` says what one offers."""

"""Bytes that travel over a network in pieces: resumable uploads, ranged downloads and signed links."""

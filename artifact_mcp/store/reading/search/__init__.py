"""Search and its index. `service.py` is the way in."""

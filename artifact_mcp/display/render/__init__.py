"""Turning stored text into markup. These run in a process of their own: see `renderer`."""

"""Scorers of how faithfully the server reads and how well it finds, against documents whose truth is known."""

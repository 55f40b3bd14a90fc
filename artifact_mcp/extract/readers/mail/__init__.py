"""Mail. Every format becomes a message of the standard library's, which `eml` reads."""

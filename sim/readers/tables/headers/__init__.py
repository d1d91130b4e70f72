"""Finds a table's header, and recognises the names and units of its columns."""

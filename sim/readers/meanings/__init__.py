"""Interprets a parsed file as one of the five kinds of input: sites, load, sessions, flows or positions."""

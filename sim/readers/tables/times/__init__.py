"""Reads a table's times, however they are written and however many columns they take."""

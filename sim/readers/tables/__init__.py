"""Parses a table of any format into columns of names, numbers and times. Start reading at `table`."""

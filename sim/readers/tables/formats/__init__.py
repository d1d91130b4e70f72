"""A module for each file format, which turns a file into a grid of text cells."""

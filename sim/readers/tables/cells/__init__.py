"""A table's cells as text, and the parsing and checking of numbers and names in them."""

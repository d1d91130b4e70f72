"""How a table is parsed into columns of names, numbers and times, whatever they mean."""

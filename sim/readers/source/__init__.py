"""What all readers share: the settings of a file, opening and decoding it, and reporting on how it was read."""

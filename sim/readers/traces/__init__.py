"""Files of movements that are not tables, a module per format."""

"""Where the zones are, and what area each covers."""

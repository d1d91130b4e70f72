"""What all readers share: a file's keys, what comes out of it, and the notes on it."""

"""What a file means: sites, load, sessions, flows or positions."""

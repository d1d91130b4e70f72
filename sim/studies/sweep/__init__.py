"""Running a scenario at several settings, several times each."""

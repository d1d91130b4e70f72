"""What every floor shares: validation, durations, values, limits and errors."""

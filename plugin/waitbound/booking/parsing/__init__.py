"""Reading values as other systems and people write them: JSON, YAML, times, names, statuses."""

"""Among equally cheap schedules, the one that moves the fewest from their preferred times."""

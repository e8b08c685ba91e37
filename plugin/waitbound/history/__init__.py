"""Past visits: read them, replay them, fit a policy to them, and compare schedules."""

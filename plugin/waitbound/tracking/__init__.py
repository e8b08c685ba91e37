"""Following a day as it happens: who waits, when each exam will start, and whom to warn.

Nothing here reads a clock or a database. `now` is passed in, so a replay runs the same code as the
bridge. Moments are POSIX seconds, and lengths are seconds.
"""

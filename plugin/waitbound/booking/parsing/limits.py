"""The most input that waitbound takes. Anything larger is refused before work starts on it."""

MAX_BOOKINGS = 500
MAX_EVENT_BYTES = 8 * 2**20
MAX_FILE_BYTES = 200 * 2**20
MAX_JSON_DEPTH = 64

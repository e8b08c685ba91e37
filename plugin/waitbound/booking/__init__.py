"""From a day of bookings to a plan and its notifications."""

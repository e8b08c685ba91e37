"""What the formats share: bookings as they are stated, their grouping into days, and replies."""

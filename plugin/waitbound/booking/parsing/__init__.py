"""Reading what other systems write: JSON and CloudEvents."""

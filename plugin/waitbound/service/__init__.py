"""`waitbound serve`: each record is planned in a worker process, published and committed."""

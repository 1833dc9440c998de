"""Finding events in a movie, and measuring what moves."""

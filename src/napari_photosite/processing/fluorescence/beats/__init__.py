"""Finding the beats of a movie, and the rest between them. Times here are in frames."""

"""The Export widget, and the progress of a save."""

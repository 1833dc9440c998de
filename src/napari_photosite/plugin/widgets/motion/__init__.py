"""The Motion widget."""

"""The Recording widget."""

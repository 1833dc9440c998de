"""The ΔF/F and Maps widgets."""

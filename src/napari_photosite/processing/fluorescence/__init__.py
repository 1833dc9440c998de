"""ΔF/F, traces and the maps of optical recordings."""

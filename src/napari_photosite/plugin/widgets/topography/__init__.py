"""The Topography and Roughness widgets."""

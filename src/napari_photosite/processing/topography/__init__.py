"""Height maps: levelling, filters, profiles, roughness, pits and meshes."""

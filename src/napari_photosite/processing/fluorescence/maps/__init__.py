"""Maps of activation, duration and velocity, measured on the mean beat."""

"""How similarity falls with distance: estimates, models and fits."""

"""Predictors of a curve at a new place, and the solver that they share."""

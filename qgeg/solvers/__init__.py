"""Searches for the closest separable state."""

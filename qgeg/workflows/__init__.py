"""Workflows built on the main call: sweeps, circuits, thermal states and pairs."""

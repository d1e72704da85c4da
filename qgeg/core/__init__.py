"""The tensor form of a state. Nothing here knows a framework."""

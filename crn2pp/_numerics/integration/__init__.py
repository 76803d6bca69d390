"""Integrating a system: the solver, one trajectory, what it shows, and a protocol's mean field."""

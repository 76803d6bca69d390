"""Exact, immutable values: polynomials, systems, protocols and witnesses.

Every other part builds on these. They know nothing of files, floating point or plugins.
"""

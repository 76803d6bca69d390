"""A protocol for people to read: its table, its legend, and the same as LaTeX."""

"""Text in and text out: expressions, `.crn` models, the protocol file, and sympy.

User text is parsed here, and never evaluated as code.
"""

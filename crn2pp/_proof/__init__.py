"""The checks behind the word "proved": witnesses, promised forms and limits.

This is all that a sceptic must read. It imports only `_model`, the standard library and FLINT's
exact and interval arithmetic, and everything else in crn2pp only proposes.
"""

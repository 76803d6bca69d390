"""The checks behind the word "proved": witnesses and promised forms, in exact arithmetic.

This is all that a sceptic must read. It imports only `_model` and the standard library, and
everything else in crn2pp only proposes.
"""

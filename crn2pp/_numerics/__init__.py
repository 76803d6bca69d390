"""Floating-point estimates: integration, limits, noise and the forecast.

They guide choices and tell the user what to expect. Nothing here is a proof.
"""

"""Floating-point estimates: bounds, limits and noise. Nothing here is a proof."""

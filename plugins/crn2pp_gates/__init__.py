"""Gates for `--tolerance`: fast variables that stand in for quotients, products and roots."""

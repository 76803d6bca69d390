"""The front end for numbers: it turns a closed form into a system that converges to it."""

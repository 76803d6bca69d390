"""From a source to a checked protocol: read it, drive the stages, and describe the result."""

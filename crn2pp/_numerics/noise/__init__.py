"""The noise of finitely many agents: the variance of a reading, and the population that is safe."""

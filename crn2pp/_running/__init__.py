"""Real agents: plan a run, hand it to an engine, and decode and draw what comes back."""

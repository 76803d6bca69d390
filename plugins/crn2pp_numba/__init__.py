"""An exact simulator for protocols with many states or mostly idle interactions."""

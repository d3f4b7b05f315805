"""The model: the agents and controller services of a real run, in simulated time on a simulated network."""

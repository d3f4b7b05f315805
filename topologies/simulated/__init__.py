"""The network of the model: links, routes and TCP in simulated time."""

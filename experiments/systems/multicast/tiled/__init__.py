"""360-degree video, multicast in tiles: the paper's Algorithm 3."""

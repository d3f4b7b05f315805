"""The agents of stored delivery: routers, and the fetcher of the players."""

"""Stock players in their thousands. They run the real round of requests, with sizes in place of HTTP."""

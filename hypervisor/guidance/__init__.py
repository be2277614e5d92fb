"""Where the vehicle should be: the route, the reference that moves along it, the feed-forward, and V."""

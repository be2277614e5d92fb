"""The signed image, and the sandboxed processes that run it. Nothing in one of them survives a refresh."""

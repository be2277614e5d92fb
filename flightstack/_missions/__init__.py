"""Mission files, read into one model in metres from home."""

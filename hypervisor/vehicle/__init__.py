"""PX4 as we know it over the link: bytes, frames, named messages, its state and mode, and who has the vehicle."""

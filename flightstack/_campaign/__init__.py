"""Many seeded flights on the built-in simulator: a random `sample`, or the `falsifier`'s search."""

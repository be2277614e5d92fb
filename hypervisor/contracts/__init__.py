"""The types of all that crosses a boundary. Each file also holds the only code that encodes and decodes its type."""

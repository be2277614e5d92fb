"""The flight report: one offline page made from a flight record."""

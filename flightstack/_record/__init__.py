"""The flight record, written as the flight goes. docs/records.md has the format."""

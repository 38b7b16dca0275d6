"""Text as people write and save it: encodings, numbers and units."""

"""The station file's keys, a module to a section."""

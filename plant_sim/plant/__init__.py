"""The true plant: its water, its PLC program, and the trace of what they did."""

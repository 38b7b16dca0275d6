"""Time, scheduling, signals and systemd. It wires the rest together, and decides nothing."""

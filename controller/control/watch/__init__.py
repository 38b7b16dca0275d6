"""What the readings say, and whether to believe them: the clock, the PLC, the level and the motors."""

"""The second baseline: level control with set points switched by the clock, tuned with hindsight."""

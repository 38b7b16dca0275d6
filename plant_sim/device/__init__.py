"""The simulated PLC's servers, with the habits of real ones."""

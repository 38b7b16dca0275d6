"""What is learned from trusted readings, and the forecasts that follow from it."""

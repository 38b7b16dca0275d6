"""Pages, charts, JSON and metrics."""

"""What people are told: reasons, summaries and costs. Nothing here affects a decision."""

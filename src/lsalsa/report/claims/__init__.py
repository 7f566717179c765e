"""What the paper states, and the verdicts on it."""

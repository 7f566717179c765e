"""Training encoders in Lightning, and searching for their hyperparameters."""

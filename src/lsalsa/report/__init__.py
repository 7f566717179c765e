"""Tables, figures, claims and pages, made from result files alone; no model runs here."""

"""From messages and the time to a decision and its diagnostics."""

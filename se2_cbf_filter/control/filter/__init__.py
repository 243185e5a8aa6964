"""`SafetyFilter`, and the steps of its tick."""

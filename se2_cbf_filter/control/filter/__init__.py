"""`SafetyFilter`, and the stages of its tick. Start reading at `tick.py`."""

"""Scans, clouds and ranges to remembered obstacles, free space and tracks. `perception.py` has the pipeline."""

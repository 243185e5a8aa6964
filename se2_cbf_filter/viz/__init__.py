"""Drawings, films and the report page."""

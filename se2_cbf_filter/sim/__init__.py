"""Simulated bases and sensors, and scenarios to drive them through."""

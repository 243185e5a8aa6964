"""Keeps the filter node's last seconds, and saves them as a bag when something has happened."""

"""A lagging base, scenarios to drive it through, and pictures of the result."""

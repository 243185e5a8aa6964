"""How a robot moves, and where its body is."""

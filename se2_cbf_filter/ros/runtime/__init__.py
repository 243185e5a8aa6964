"""What all the nodes share: their base classes, their subscriptions, the loop that runs their callbacks, and `main`."""

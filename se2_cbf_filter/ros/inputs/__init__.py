"""When and where a message was measured, and whether it can still be trusted."""

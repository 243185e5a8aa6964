"""From messages to library types: when and where each was measured, and whether it can still be trusted."""

"""The nodes' parameters: their tables, and the files that set them."""

"""The decoder, and alignment by the same search."""

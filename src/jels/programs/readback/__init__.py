"""Reading a solved host: what stands in it, and whether each block's policy keeps to it."""

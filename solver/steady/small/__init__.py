"""Models whose solution is held as a dense array, and is right entry by entry."""

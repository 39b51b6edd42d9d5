"""What the page shows of a run or a design. The library below knows nothing of this layer."""

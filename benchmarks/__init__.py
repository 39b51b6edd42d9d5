"""Measurements of speed and memory. Run them on an idle machine, from the top of the checkout."""

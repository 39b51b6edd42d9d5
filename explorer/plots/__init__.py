"""Functions from results to HoloViews objects. They hold no widgets and no state."""

"""What a link file describes, as models that can be plotted, simulated and validated."""

"""Charts. Each draws a result on a Canvas, which becomes a Matplotlib figure or part of a page."""

"""Terminal summaries, files, tables and plots, all made from a result's data alone."""

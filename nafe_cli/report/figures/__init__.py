"""The kinds of chart, and the parts that they share. ``report.plots`` puts them together."""

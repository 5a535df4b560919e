"""Figures, the HTML report and exports, from stored results."""

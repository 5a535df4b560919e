"""Splits, model bias, comparison and the audit's checks."""

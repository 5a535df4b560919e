"""The risk of each part in a table, and of the line that they make together."""

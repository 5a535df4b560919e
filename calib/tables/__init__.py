"""Users' files to checked tables in working units."""

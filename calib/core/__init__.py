"""What every layer shares: errors, records, units, expressions, distributions, options and workers."""

"""The risk of a part that has been inspected, or will be: one weighted sample of parts answers every question."""

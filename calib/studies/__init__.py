"""Read and check a study, run its steps, and keep the run folder."""

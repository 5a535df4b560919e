"""The release, and the format number of the fits and runs that it stores."""

__version__ = "0.2.0"
FORMAT = 1

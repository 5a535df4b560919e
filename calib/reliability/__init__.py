"""Random inputs, failure models, and the methods that find their probability."""

"""Each step of the workflow as one function, from users' tables to results."""

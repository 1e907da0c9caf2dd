"""Many results as one table: a row for each search of a table, or for each model file."""

"""From a case to the first grid and its fields, on the host."""

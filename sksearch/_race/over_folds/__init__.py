"""The default where a candidate can be dropped before it has had every fold."""

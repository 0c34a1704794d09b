"""Running the evaluations that a schedule asks for, and keeping their record."""

"""What a fitted search shows: cv_results_, and reports of failures."""

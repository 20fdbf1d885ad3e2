"""report.html and a batch's index.html: a result as it is told to a reader who did not run it."""

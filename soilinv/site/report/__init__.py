"""What both methods show alike: the column, an inversion, its trials, and a batch of sites."""

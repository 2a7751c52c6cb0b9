"""A month's signal from rays and five fitted constants. All that is empirical in qiray is here."""

"""qiray."""

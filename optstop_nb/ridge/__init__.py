"""The default method: ridge networks for the continuation value, and their martingale by inner averages."""

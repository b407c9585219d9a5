"""Batch-sequential design campaigns for slow, noisy simulators."""

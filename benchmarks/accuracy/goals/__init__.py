"""Thresholds, optima and calibration, judged on noisy problems whose answers are known."""

"""Scores, comparison tests and calibration tests."""

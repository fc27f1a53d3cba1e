"""Operator spreading in the Rule 54 chain."""

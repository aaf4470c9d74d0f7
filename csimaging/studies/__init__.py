"""Sweeps, sampling design, figures and reports."""

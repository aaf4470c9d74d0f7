"""The MRI scanner."""

"""The particle filters, compiled."""

"""What happens next: forecasts, their figures and tables, and how well they have done."""

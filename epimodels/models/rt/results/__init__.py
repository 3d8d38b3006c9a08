"""What is read from a fit: tables, a sentence, and what a back-test needs."""

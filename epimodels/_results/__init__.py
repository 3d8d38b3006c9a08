"""Tables, figures and the report of any fit."""

"""Other coordinates for the model in `model.py`, and for edited copies of it."""

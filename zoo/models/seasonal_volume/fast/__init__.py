"""Faster forms of the model in `model.py`. They serve only while that model is unedited."""

"""What serves only the unedited model: its compiled filter, its gradient and its coordinates."""

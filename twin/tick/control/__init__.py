"""From what the model's controls want to commands that the guards allow."""

"""From the user's problem to the model that the methods iterate on, and back."""

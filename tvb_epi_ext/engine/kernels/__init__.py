"""The compiled loop. It is the same for every model, and calls the model's step by its address."""

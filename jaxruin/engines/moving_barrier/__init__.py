"""The surplus under a barrier that rises with time."""

"""What a run stores, and the folder that holds it."""

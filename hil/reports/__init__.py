"""Reports, each derived from the stored run."""

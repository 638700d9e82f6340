"""The procedure view: set a procedure up, follow its run, and review the results."""

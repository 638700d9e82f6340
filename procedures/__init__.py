"""The shipped procedures, written on the public API as a user's would be."""

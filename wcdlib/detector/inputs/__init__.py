"""What the user passed, checked and put into one form."""

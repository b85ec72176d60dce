"""Speed and detection delay beside other libraries. Needs the `peers` extra."""

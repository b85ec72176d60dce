"""The `wcdlib` command: from a user's files, through the detector, to a report."""

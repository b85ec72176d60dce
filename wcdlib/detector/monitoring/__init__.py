"""From rows to alarms, for a whole stream and for one row."""

"""From alarms to tables, sentences and pictures."""

"""From alarms to changes, episodes, sentences and pictures.

Read the modules in this order:

    change        the record of one change, and the table of them
    cycles        what the calendar, or a cycle of rows, does to a column
    multiplicity  dropping the cuts that many columns give by chance
    column        one column's segments, and its changes in its own units
    asides        spikes and silences, which need no alarm
    history       `find_changes`: every change in some data, with no detector
    switching     columns that go on and off in normal running
    departures    which columns are away from normal, and when they are back
    alarmed_rows  what to say of alarms that no cut explains
    episodes      joining the alarms to the changes
    evidence      which changes cannot be chance
    detection     `Detection`, which gives all this to the user
    summary, plot and plot_labels put it into words and pictures
"""

"""Where each feature of a row stands in the feature buffer.

The buffer begins with the blocks below, each as wide as the row. From block `DERIVED` on come the
columns derived from relations, and then one column for each scenario. So column c of a block is
column `block * width + c` of the buffer. These blocks of columns have nothing to do with the blocks
of rows that a filter averages.
"""

FILTERED = 0  # the values after the filter; first, so that a row's columns keep their places
LEVEL = 1  # the readings, with a rate in place of each counter
QUICK = 2  # the levels less a quick running mean
SLOW = 3  # the levels less a slow running mean
EXPECTED = 4  # what the calendar adds at the row's time
UNEXPECTED = 5  # the levels less that, which is what the filter reads
DERIVED = 6

"""What `fit` learns, and how it scores a row.

fitted          `Model`, which holds all the rest
charts          its CUSUMs: the scenarios, and the bank of charts
timing          counters and the calendar
filters         block means, cycles and autoregressions
derived         views and relations, which combine several columns
layout          where each feature of a row stands in the feature buffer
feature_buffer  the compiled steps from rows to alarms
training_data   what a model is fitted from
"""

from wcdlib.support.old_names import keep_old_names

keep_old_names(__name__)

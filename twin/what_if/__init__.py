"""What-ifs: the forecast is run with some edits, and compared with a baseline that has none.

`edits` and `phrases` read the question, and `timed_edits` checks it against the model. `study` runs
both sides in `segments`, takes a `summary` of each, and compares their `violations`.
"""

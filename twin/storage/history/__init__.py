"""What was measured, estimated, forecast and spent, in `history.sqlite` of the data folder.

Alarms and commands are in the journal beside it. Times are seconds since 1970; values are SI.
"""

"""The control step of a tick: from what the model's controls want to the commands that are sent.

`controller.py` has the order of its parts. They share two arguments. A `PlantState` is what is
known at this tick, and it never changes. A `LinkUpdate` is the step's own copy of the links'
memory, and only a function that is given one changes anything. The others are given `Links`.
"""

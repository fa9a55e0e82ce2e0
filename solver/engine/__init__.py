"""Holds the compiled engine. docs/solver.md gives its equations and its method.

Kernels take the `Network`, which never changes, and a `Work`, which holds one or eight scenarios
side by side in lanes. `work.flow[link]` is every lane at once; `work.flow[link, lane]` is one.
"""

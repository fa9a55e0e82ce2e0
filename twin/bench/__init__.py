"""The test bench: the demo, a plant for others to connect to, and rehearsals of control loops.

From pytest, use `twin.bench.rehearsal.rehearse`. Nothing is imported here, so `--help` stays quick.
"""

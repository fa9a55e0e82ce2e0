"""The commands of the test bench: `hydrotwin demo`, `plant` and `rehearse`."""

"""The test bench: the demo, a plant for others to connect to, and rehearsals of control loops.

All three use the simulated plant, which `plant_builder` makes from a site.

- `demo` has the daemon control the plant over OPC UA and MQTT.
- `serve` runs the plant alone.
- `rehearsal` runs a scenario file, and checks its expectations. A test can call
  `twin.bench.rehearsal.rehearse` directly.

Nothing is imported here, so that `hydrotwin --help` stays quick.
"""

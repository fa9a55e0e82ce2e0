"""Writes points to InfluxDB. Only `client` needs the influxdb extra."""

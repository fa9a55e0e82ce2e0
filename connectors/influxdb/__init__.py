"""InfluxDB as a sink. Only `client` needs the influxdb extra."""

"""Reads and writes Sparkplug B payloads. Their fields are declared here, so no protoc is needed."""

import time
from datetime import UTC, datetime
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from connectors.payloads import check_size

Message = Any  # Protobuf classes made at run time have no static type.

GOOD, STALE = 192, 500  # These are the specification's codes for the Quality property.
_YEAR_10000 = 253_402_300_800_000  # In milliseconds. Python's dates end there.

# Each datatype number has a name, and a field that holds its value.
_DATATYPES = {
    1: ("Int8", "int_value"),
    2: ("Int16", "int_value"),
    3: ("Int32", "int_value"),
    4: ("Int64", "long_value"),
    5: ("UInt8", "int_value"),
    6: ("UInt16", "int_value"),
    7: ("UInt32", "int_value"),
    8: ("UInt64", "long_value"),
    9: ("Float", "float_value"),
    10: ("Double", "double_value"),
    11: ("Boolean", "boolean_value"),
    12: ("String", "string_value"),
    14: ("Text", "string_value"),
}
_BOOLEAN = 11
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}

_SCHEMA = {
    "PropertyValue": {"int_value": (3, "uint32"), "long_value": (4, "uint64")},
    "PropertySet": {"keys": (1, "repeated string"), "values": (2, "repeated PropertyValue")},
    "Metric": {
        "name": (1, "string"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "PropertySet"),
        "int_value": (10, "uint32"),
        "long_value": (11, "uint64"),
        "float_value": (12, "float"),
        "double_value": (13, "double"),
        "boolean_value": (14, "bool"),
        "string_value": (15, "string"),
    },
    "Payload": {
        "timestamp": (1, "uint64"),
        "metrics": (2, "repeated Metric"),
        "seq": (3, "uint64"),
    },
}


def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    for message_name, fields in _SCHEMA.items():
        message = file.message_type.add(name=message_name)
        for name, (number, declaration) in fields.items():
            repeated, _, kind = declaration.rpartition(" ")
            field = message.field.add(name=name, number=number)
            field.label = field.LABEL_REPEATED if repeated else field.LABEL_OPTIONAL
            if kind in _SCHEMA:
                field.type, field.type_name = field.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(field, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


Payload = _payload_class()


def decode(payload: bytes) -> Message:
    check_size(payload)
    try:
        return Payload.FromString(payload)
    except DecodeError:
        raise ValueError("the payload is not Sparkplug B") from None


def type_name(datatype: int) -> str:
    return _DATATYPES[datatype][0] if datatype in _DATATYPES else f"datatype {datatype}"


def value_field(metric: Message, datatype: int) -> str:
    """Return the field that holds the value.

    Encoders disagree for a UInt32, so follow the sender.
    """
    field = _DATATYPES[datatype][1] if datatype in _DATATYPES else ""
    return "long_value" if field == "int_value" and metric.HasField("long_value") else field


def value_of(metric: Message, datatype: int) -> object:
    """Return the metric's value, or None if it is null. Presence is tested, since 0 is a value."""
    if datatype not in _DATATYPES:
        raise ValueError(f"the metric is of {type_name(datatype)}, not a number or a word")
    field = value_field(metric, datatype)
    if metric.is_null or not metric.HasField(field):
        return None
    value = getattr(metric, field)
    if bits := _SIGNED_BITS.get(datatype):
        # Some encoders extend the sign through the whole field and some do not.
        value &= (1 << bits) - 1
        value -= value >> (bits - 1) << bits
    return value


def quality_of(metric: Message) -> int:
    if metric.HasField("properties"):
        for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
            if key == "Quality":
                return int(value.int_value or value.long_value)
    return GOOD


def time_of(metric: Message, payload: Message) -> datetime | None:
    milliseconds = metric.timestamp or payload.timestamp
    if not 0 < milliseconds < _YEAR_10000:
        return None
    return datetime.fromtimestamp(milliseconds / 1000, UTC)


def encode_command(key: str | int, datatype: int, field: str, value: float | str) -> bytes:
    """Encode a command for one metric, whose `key` is its name or its alias."""
    payload = Payload(timestamp=round(1000 * time.time()))
    metric = payload.metrics.add(timestamp=payload.timestamp, datatype=datatype)
    setattr(metric, "name" if isinstance(key, str) else "alias", key)
    if datatype in _SIGNED_BITS:
        value = int(value) % (1 << (64 if field == "long_value" else 32))
    setattr(metric, field, value)
    return bytes(payload.SerializeToString())


def encode_rebirth() -> bytes:
    """Encode a request for a rebirth. It goes by name, since the aliases are in doubt."""
    return encode_command("Node Control/Rebirth", _BOOLEAN, field="boolean_value", value=True)

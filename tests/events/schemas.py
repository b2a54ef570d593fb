"""Avro and Protobuf schemas in few words, with no code generator."""

import json

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import SerializationContext
from google.protobuf import (
    descriptor_pb2,
    descriptor_pool,
    message_factory,
    text_format,
    timestamp_pb2,
    wrappers_pb2,
)

VALUE = SerializationContext("events", "value")


def avro_record(**fields):
    listed = [{"name": name, "type": kind} for name, kind in fields.items()]
    return {"type": "record", "name": "Event", "fields": listed}


def avro_writer(registry, schema):
    write = AvroSerializer(SchemaRegistryClient({"url": registry.url}), json.dumps(schema))
    return lambda event: write(event, VALUE)


def protobuf_classes(*files):
    """Files are descriptors in text format. The result gives a message's class by its name."""
    pool = descriptor_pool.DescriptorPool()
    for module in (timestamp_pb2, wrappers_pb2):
        pool.AddSerializedFile(module.DESCRIPTOR.serialized_pb)
    for text in files:
        pool.Add(text_format.Parse(text, descriptor_pb2.FileDescriptorProto()))
    return lambda name: message_factory.GetMessageClass(pool.FindMessageTypeByName(name))

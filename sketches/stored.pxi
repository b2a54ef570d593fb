# Sketches to and from bytes. A job does this several times for each key and window.

cdef Core blank_like(Core model, stream):
    cdef type cls = type(model)
    cdef Core made = cls.__new__(cls)
    made.shape, made._header = model.shape, model._header
    made.item_type, made.weight_type = model.item_type, model.weight_type
    made._start(stream)
    return made


cdef bytes serialised(Core sketch):
    cdef Writer out = Writer.__new__(Writer, sketch._header)
    if sketch.weight_type != UNWEIGHTED:
        sketch._write_totals(out)
    sketch._write(out)
    return out.sealed()


cdef Core loaded_like(Core model, Reader source):
    cdef Core made = blank_like(model, 0)
    if made.weight_type != UNWEIGHTED:
        made._read_totals(source)
    made._read(source)
    source.finish()
    return made


def merged_like(Core model not None, parts):
    """The merge of serialised sketches, or None unless they all have the model's header."""
    cdef bytes part, header = model._header
    cdef Core sketch, result = None
    for part in parts:
        if len(part) < len(header) or memcmp(<char *>part, <char *>header, len(header)):
            return None
        sketch = loaded_like(model, Reader.__new__(Reader, part, len(header), True))
        if result is None:
            result = sketch
        else:
            result._merge(sketch)
    return result

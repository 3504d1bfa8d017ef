"""Pass a named tuple of arrays to routines as one pointer.

numba passes a tuple by value, as seven or more words for each array in it. For a workspace of
thirty arrays that costs more than the routine called, both to compile and to run.
"""

from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from simstudy.kernels.sources import track_source

track_source(__name__)

Record = TypeVar("Record")


def by_reference(record: Record) -> Record:
    """Return a stand-in for a kernel's argument that has its fields. It may not be returned."""
    return record


def mark_memory(builder: Any, access: Any, kind: str) -> None:
    """Tell LLVM that a load or store never touches memory marked as another kind.

    Without this, every store to an array makes a loop read its arrays' addresses afresh.
    """
    node, offset = builder.module.add_metadata, ir.IntType(64)(0)
    own = node([kind, node(["simstudy"]), offset])
    access.set_metadata("tbaa", node([own, own, offset]))


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        # Names become linker symbols, so they must tell apart tuples of the same class name.
        super().__init__(f"ref({target.instance_class.__module__}.{target})")


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        if name not in reference.target.fields:
            return None
        field = reference.target[reference.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


def _model(manager: Any, reference: _Reference) -> Any:
    pointer = manager.lookup(reference.target).get_value_type().as_pointer()
    return models.PrimitiveModel(manager, reference, pointer)


def _lower_field(context: Any, builder: Any, reference: _Reference, value: Any, name: str) -> Any:
    place = reference.target.fields.index(name)
    field, address = reference.target[place], cgutils.gep_inbounds(builder, value, 0, place)
    if isinstance(field, types.BaseNamedTuple):
        return address
    read = builder.load(address)
    mark_memory(builder, read, "fields")
    if context.enable_nrt:
        context.nrt.incref(builder, field, read)
    return read


def _lower_reference(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return cgutils.alloca_once_value(builder, values[0])


register_model(_Reference)(_model)
infer_getattr(_Fields)
lower_getattr_generic(_Reference)(_lower_field)
type_callable(by_reference)(lambda _: lambda record: _Reference(record))
lower_builtin(by_reference, types.BaseNamedTuple)(_lower_reference)

"""Kernels that later jobs load as machine code, without numba.

Importing numba and reading its own cache takes most of a second, which is as long as QC needs for ten billion calls.
This suits kernels that use only pointers and whole numbers, and so call nothing in numba's run-time library.
"""

import ctypes
import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from prebim_core.kernels.jit_cache import cache_folder
from prebim_core.util.files import atomic

_DIGEST_BYTES = 32
_lock = threading.Lock()  # LLVM's context is not for several threads


def call(modules: tuple[str, ...], name: str, *arguments: np.ndarray | int) -> None:
    """Runs a kernel of the first module, without the GIL. A change in any of the modules compiles it anew.

    Its parameters are annotated with numba's types: a pointer for each array, and `intp` for each number.
    """
    if not all(one.flags.c_contiguous for one in arguments if isinstance(one, np.ndarray)):
        raise ValueError(f"{name} needs contiguous arrays")
    with _lock:
        function, _ = _load(modules, name, len(arguments))
    function(*(one.ctypes.data if isinstance(one, np.ndarray) else int(one) for one in arguments))


@cache
def _load(modules: tuple[str, ...], name: str, n_arguments: int) -> tuple[Callable[..., None], Any]:
    """The function, and the owner of its memory."""
    kind = ctypes.CFUNCTYPE(None, *[ctypes.c_ssize_t] * n_arguments)
    folder = cache_folder()
    path = folder and folder / f"{name}-{_key(modules)}.o"
    if not (code := _read(path)):
        compiled = _compile(getattr(import_module(modules[0]), name))
        if not (code := _object_code(compiled, name)):
            return kind(compiled.address), compiled
        if path:
            with suppress(OSError), atomic(path) as handle:
                handle.write(hashlib.sha256(code).digest() + code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return kind(engine.get_function_address(name)), engine


def _read(path: Path | None) -> bytes | None:
    """Nothing unless the file is whole: damaged code would crash, or miscount."""
    try:
        data = path.read_bytes() if path else b""
    except OSError:
        return None
    digest, code = data[:_DIGEST_BYTES], data[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == digest else None


def _key(modules: tuple[str, ...]) -> str:
    """The nodes of a cluster may share a cache and differ in their processors."""
    specs = [find_spec(module) for module in (*modules, __name__)]
    sources = [Path(spec.origin).read_bytes() for spec in specs if spec and spec.origin]
    return hashlib.sha256(repr((sources, llvmlite.__version__, _processor())).encode()).hexdigest()[:20]


def _compile(function: Callable[..., None]) -> Any:
    import numba

    parameters = [kind for name, kind in function.__annotations__.items() if name != "return"]
    # Inlined into its wrapper, the kernel is seen never to raise, and the wrapper's calls to Python fall away.
    return numba.cfunc(numba.void(*parameters), error_model="numpy", forceinline=True)(function)


def _object_code(compiled: Any, name: str) -> bytes | None:
    """Nothing if it calls a function that a process without numba may lack."""
    module = llvm.parse_assembly(compiled.inspect_llvm())
    if any(one.is_declaration and not one.name.startswith("llvm.") for one in module.functions):
        return None
    module.get_function(compiled.native_name).name = name
    return bytes(_machine().emit_object(module))


def _machine() -> Any:
    triple, cpu, features = _processor()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(cpu, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)


@cache
def _processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = ""
    with suppress(RuntimeError):  # not known on every system
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features

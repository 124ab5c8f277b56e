"""The CPU, and machine code for it. Nothing here needs Numba, so a cached kernel does not wait for its import."""

import ctypes
import functools
import os
from collections.abc import Callable

import llvmlite.binding as llvm

# The CPU that code is made for, and its features. Numba's two variables override them.
CPU = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
FEATURES = os.environ.get("NUMBA_CPU_FEATURES")
if FEATURES is None:
    FEATURES = "" if os.environ.get("NUMBA_CPU_NAME") else llvm.get_host_cpu_features().flatten()
AVX512 = "+avx512dq" in FEATURES.split(",")
FMA = "+fma" in FEATURES.split(",")
NATIVE = 8 if AVX512 else 4  # lanes to a register

_linked: list[llvm.ExecutionEngine] = []  # an engine owns its machine code, so it must outlive every call


def _machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple = llvm.get_process_triple()
    reloc = "static" if triple.startswith("x86") else "default"
    model = "jitdefault"  # both as Numba's own loader has them
    if triple.startswith("x86_64") and "linux" in triple:
        reloc, model = "pic", "small"  # saves an instruction for each constant; `link` keeps the sections close
    return llvm.Target.from_triple(triple).create_target_machine(CPU, FEATURES, 3, reloc, model, jit=True)


def assemble(loops: bytes, formulas: str) -> bytes:
    """Join two modules of LLVM's into an object file, whose function "entry" `link` can load in any process."""
    machine = _machine()
    module = llvm.parse_bitcode(loops)
    module.link_in(llvm.parse_assembly(formulas))
    # What is copied into its callers can then be dropped. Numba's unused variables must stay: llvmlite's loader aborts
    # on an object file that calls the C library but has no writable data.
    for function in module.functions:
        if not function.is_declaration and function.name != "entry":
            function.linkage = llvm.Linkage.internal
    options = llvm.create_pipeline_tuning_options(speed_level=1)
    options.loop_vectorization = options.slp_vectorization = False  # it is in vectors already
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


def link(code: bytes, *arguments: type) -> Callable[..., int]:
    """Load an object file, as a function of these C types that releases the GIL."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(), use_lmm=True)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _linked.append(engine)
    # In Numba's convention, places for a result and for an exception come first. A kernel has neither.
    shape = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, *arguments)
    unused = (ctypes.c_void_p * 1)()
    return functools.partial(shape(engine.get_function_address("entry")), unused, unused)

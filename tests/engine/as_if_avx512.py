"""Import this first, and the engine takes its AVX-512 path on any CPU, with stand-ins for its two own instructions."""

from importlib import import_module

from llvmlite import ir

from malasd.engine import machine, program

machine.AVX512, machine.NATIVE, program.NATIVE = True, 8, 8
lanes = import_module("malasd.engine.lanes")
call, WORDS = lanes._call, ir.VectorType(ir.IntType(64), 8)


def stand_in(builder, name, kind, *arguments):
    if name == "llvm.x86.avx512.mask.reduce.pd.512":
        return builder.fsub(arguments[0], call(builder, "llvm.rint.v8f64", kind, arguments[0]))
    if name == "llvm.x86.avx512.rsqrt14.pd.512":
        exact = builder.fdiv(kind([1.0] * 8), call(builder, "llvm.sqrt.v8f64", kind, arguments[0]))
        return builder.bitcast(builder.and_(builder.bitcast(exact, WORDS), WORDS([-(2**38)] * 8)), kind)  # 14 bits
    return call(builder, name, kind, *arguments)


lanes._call = stand_in

"""Import this first, and the engine takes its AVX-512 path on any CPU, with a stand-in for its one own instruction."""

from importlib import import_module

from malasd.engine import machine, program

machine.AVX512, machine.NATIVE, program.NATIVE = True, 8, 8
lanes = import_module("malasd.engine.lanes")
call = lanes.call


def stand_in(name, kind, *arguments):
    if name == "llvm.x86.avx512.rsqrt14.pd.512":
        return lanes.bits(lanes.bits(1.0 / lanes.sqrt(arguments[0])) & -(2**38))  # 14 bits
    return call(name, kind, *arguments)


lanes.call = stand_in

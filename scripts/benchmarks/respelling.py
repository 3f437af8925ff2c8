"""Rewrites PTX so that GPGPU-Sim can run it.

An instruction that the simulator lacks or gets wrong is replaced by others that cost no less.
"""

import itertools
import re
import struct
from collections import Counter

# The high half of a 64-bit product, from four products of halves.
HIGH_PRODUCT = """
mov.u64 %left, {a}; mov.u64 %right, {b};
mov.b64 {{%half0, %half1}}, %left; mov.b64 {{%half2, %half3}}, %right;
mul.wide.u32 %part0, %half0, %half2; mul.wide.u32 %part1, %half0, %half3;
mul.wide.u32 %part2, %half1, %half2; mul.wide.u32 %part3, %half1, %half3;
shr.u64 %part0, %part0, 32; add.s64 %part1, %part1, %part0;
shr.u64 %part0, %part1, 32; and.b64 %part1, %part1, {low_word};
add.s64 %part2, %part2, %part1; add.s64 %part3, %part3, %part0;
shr.u64 %part2, %part2, 32; add.s64 {to}, %part3, %part2;
"""
# Truncates a double from 0 to 2^63 to an integer. The simulator would keep only 31 bits.
TRUNCATION = """
mov.b64 %left, {a}; shr.u64 %right, %left, 52; cvt.u32.u64 %half0, %right;
shl.b64 %left, %left, 11; or.b64 %left, %left, {top_bit};
sub.s32 %half0, 1085, %half0; min.s32 %half0, %half0, 63;
shr.u64 %left, %left, 1; shr.u64 {to}, %left, %half0;
"""
# Converts a non-negative integer to a double. The simulator would give 0.
CONVERSION = """
mov.b64 {{%half0, %half1}}, {a}; cvt.rn.f64.u32 %real, %half1; cvt.rn.f64.u32 {to}, %half0;
mul.f64 %real, %real, 0d41F0000000000000; add.f64 {to}, {to}, %real;
"""
# Joins the low halves of two words. The simulator would change only the result's low half.
JOINING = """
mov.b64 {{%half0, %half1}}, {b}; mov.b64 {{%half2, %half3}}, {a}; mov.b64 {to}, {{%half0, %half2}};
"""
# An atomic OR of 64 bits, whose result is not used, as two atomic ORs of 32 bits.
UNION = """
mov.b64 {{%half0, %half1}}, {b}; add.s64 %left, {a}, 4;
atom.or.b32 %half2, [{a}], %half0; atom.or.b32 %half3, [%left], %half1;
"""
REPLACEMENTS = {
    "atom.or.b64": UNION,
    "bfi.b64": JOINING,
    "mul.hi.u64": HIGH_PRODUCT,
    "cvt.rzi.s64.f64": TRUNCATION,
    "cvt.rn.f64.s64": CONVERSION,
    "bfind.shiftamt.u32": "clz.b32 {to}, {a};",  # they differ only for an operand of 0
}
SCRATCH = """
.reg .b64 %left; .reg .b64 %right; .reg .b64 %part<4>; .reg .b32 %half<4>; .reg .f64 %real;
"""


def respelt(ptx: str) -> str:
    ptx = re.sub(r'^\.global [^\n]*_INTERNAL_[^\n]*|\.pragma "nounroll";', "", ptx, flags=re.M)
    ptx = re.sub(r"mov\.u64 (\S+), %globaltimer;", r"mov.u64 \1, 0;", ptx)  # no launch is cut short
    assert all(tail.endswith(", 32, 32") for tail in re.findall(r"bfi\.b64[^;]*", ptx))
    ptx = re.sub(rf"({'|'.join(REPLACEMENTS)})\s+([^;]*);", _replaced, ptx)
    # A prefetch becomes a load that nothing waits for.
    fetches = itertools.count()
    ptx = re.sub(r"prefetch\.L1", lambda _: f"ld.u32 %fetched{next(fetches)},", ptx)
    assert "cvta.shared" not in ptx  # so every generic address is a global one
    ptx = re.sub(r"(?<=\t)(ld|st|atom)\.(?!shared|global|param)", r"\1.global.", ptx)
    ptx = re.sub(r"(shfl\S+\s+%r\d+)\|%p\d+", r"\1", ptx)  # the flag would get the value
    ptx = re.sub(r"xor(\.pred[^;]*), -1;", r"not\1;", ptx)  # the simulator reads -1 as false
    ptx = _without_unset_registers(ptx)
    ptx, constants = _without_long_literals(ptx)
    opening = f"{SCRATCH} .reg .b32 %fetched<{next(fetches) + 1}>; {constants}"
    first = ptx.index("ld.param")
    return ptx[:first] + _lines(opening) + "\n\t" + ptx[first:]


def _replaced(match: re.Match) -> str:
    operands = dict(zip(("to", "a", "b"), re.sub(r"[][]", "", match[2]).split(", "), strict=False))
    return _lines(REPLACEMENTS[match[1]].format(**operands, low_word=2**32 - 1, top_bit=2**63))


def _without_unset_registers(ptx: str) -> str:
    """The PTX with a 0 put in each register that is stored but never set.

    The compiler may emit such a store where a later one overwrites it.
    """
    uses = Counter(re.findall(r"%r\d+", ptx))

    def store(match: re.Match) -> str:
        unset = (name for name in re.findall(r"%r\d+", match[0]) if uses[name] == 1)
        return "".join(f"mov.u32 {name}, 0;\n\t" for name in unset) + match[0]

    return re.sub(r"(?<=\t)st\.[^;]*;", store, ptx)


def _without_long_literals(ptx: str) -> tuple[str, str]:
    """The PTX without its literals of over 32 bits, and code that builds those in registers."""
    registers: dict[int, str] = {}

    def literal(match: re.Match) -> str:
        value = int(match[0])
        if value == struct.unpack("i", struct.pack("I", value % 2**32))[0]:
            return match[0]
        return registers.setdefault(value % 2**64, f"%long{len(registers)}")

    def instruction(match: re.Match) -> str:
        return re.sub(r"(?<=[\s,])-?\d+(?=[,;])", literal, match[0])

    ptx = re.sub(r"^\s*[a-z.]+\.[bsu]64\s[^\n]*", instruction, ptx, flags=re.M)
    code = [f".reg .b64 %long<{len(registers) + 1}>;"]
    for value, register in registers.items():
        halves = struct.unpack("<ii", struct.pack("<Q", value))
        code += [f"mov.u32 %half{k}, {half};" for k, half in enumerate(halves)]
        code.append(f"mov.b64 {register}, {{%half0, %half1}};")
    return ptx, " ".join(code)


def _lines(code: str) -> str:
    return "\n\t".join(re.findall(r"\S[^;]*;", code))

"""Replaces functions of the two thin modules through which CuPy reaches CUDA.

CuPy's other modules bind to them as they load, so this must come before `import cupy`.
"""

import ctypes
import re
import sys
import sysconfig

from tests.backends.cuda.emulation import EMULATOR, LIBRARY, built

_python = ctypes.pythonapi
_python.PyCapsule_GetName.argtypes = [ctypes.py_object]
_python.PyCapsule_GetName.restype = ctypes.c_void_p
_python.PyCapsule_SetPointer.argtypes = [ctypes.py_object, ctypes.c_void_p]

FROM_WORD = {
    "int": lambda word: ctypes.c_int(word).value,
    "unsigned int": lambda word: ctypes.c_uint(word).value,
    "intptr_t": int,
    "size_t": int,
    "PyObject *": lambda word: ctypes.cast(word, ctypes.py_object).value,
}


def intercept(module, functions):
    """Replaces a module's functions, both for CuPy's compiled callers and for those in Python."""
    assert "cupy" not in sys.modules
    include = f"-I{sysconfig.get_path('include')}"
    function_for = ctypes.PyDLL(built(EMULATOR / "forward.cpp", *LIBRARY, include)).function_for
    function_for.argtypes, function_for.restype = [ctypes.py_object, ctypes.c_bool], ctypes.c_void_p
    for name, function in functions.items():
        capsule = module.__pyx_capi__[name]
        signature = ctypes.string_at(_python.PyCapsule_GetName(capsule)).decode()
        result, listed = re.fullmatch(r"(.+?) ?\((.*)\)", signature).groups()
        kinds = [kind for kind in listed.split(", ") if kind != "void" and "__pyx" not in kind]
        handler = _handler(function, [FROM_WORD[kind] for kind in kinds], result)
        _python.PyCapsule_SetPointer(capsule, function_for(handler, result == "int"))
        setattr(module, name, function)


def _handler(function, readers, result):
    def handle(*words):
        value = function(*(read(word) for read, word in zip(readers, words, strict=False)))
        if result != "PyObject *":
            return value
        _python.Py_IncRef(ctypes.py_object(value))  # the caller owns what it is given
        return id(value)

    return handle

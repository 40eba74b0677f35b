"""From assembly to a function that runs on this processor. This is the only user of llvmlite."""

import ctypes
import threading
from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from symbolic.numeric.native import cache as disk
from symbolic.numeric.native.assembly import Assembly

if TYPE_CHECKING:
    from llvmlite.binding import TargetMachine

HOW_TO_INSTALL = 'the native back end is not installed; in a checkout, add it with: pip install ".[native]"'

LONGEST_RUN = 128  # policies; it is a multiple of any vector's lanes, and their work stays in the first cache

_OLDEST_LLVM = 20  # the first in llvmlite that reads `splat`
_REGISTERS = 2  # in a vector. With two, the latency of one's arithmetic is hidden behind the other's
_ALIGNMENT = 64  # bytes, a cache line
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5, ctypes.c_int64)  # its calls release the GIL
_LOCK = threading.Lock()


@cache
def is_installed() -> bool:
    """Whether the extra is there, and the system lets a process run code that it has made."""
    try:
        import platformdirs  # noqa: F401
        from llvmlite import binding

        binding.check_jit_execution()
    except (ImportError, OSError):
        return False
    return binding.llvm_version_info[0] >= _OLDEST_LLVM


@cache
def _processor() -> tuple[str, str, str]:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM does not know them on every system
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def _machine() -> "TargetMachine":
    from llvmlite import binding

    triple, name, features = _processor()
    return binding.Target.from_triple(triple).create_target_machine(name, features, opt=2, jit=True)


def _lanes() -> int:
    features = _processor()[2].split(",")
    return _REGISTERS * (8 if "+avx512f" in features else 4)


def _object_code(text: str) -> bytes:
    from llvmlite import binding

    machine, module = _machine(), binding.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    # The code is already in vectors, so it needs only tidying. LLVM's full pipeline takes far longer for no gain.
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_loop_rotate_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options()))
    return machine.emit_object(module)


class Kernel:
    """Machine code for what `write` assembles, given the number of lanes. It has the `lanes.PARAMETERS`."""

    def __init__(self, write: Callable[[int], Assembly]) -> None:
        import llvmlite
        from llvmlite import binding

        with _LOCK:
            assembly = write(_lanes())
            text = assembly.text()
            key = disk.key_of(text, llvmlite.__version__, str(binding.llvm_version_info), *_processor())
            if (code := disk.stored(key)) is None:
                disk.store(key, code := _object_code(text))
            self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
            self._engine.add_object_file(binding.ObjectFileRef.from_data(code))
            self._engine.finalize_object()
            self._run = _SIGNATURE(self._engine.get_function_address("run"))
        self._work_size = assembly.lanes * assembly.work_vectors

    def __call__(
        self, columns: Sequence[np.ndarray], tables: Sequence[np.ndarray], results: np.ndarray
    ) -> None:
        """Fill `results`, whose last index is the policy. A column has a value for each policy, or one for all."""
        count = results.shape[-1]
        arrays = [np.ascontiguousarray(column, float) for column in columns]
        assert all(array.size in (1, count) for array in arrays)
        assert all(array.flags.c_contiguous and array.dtype == float for array in (*tables, results))
        work = aligned_zeros(self._work_size)
        strides = (ctypes.c_int64 * len(arrays))(*(array.size > 1 for array in arrays))
        self._run(work.ctypes.data, _pointers(arrays), strides, _pointers(tables), results.ctypes.data, count)

    def in_runs(
        self, columns: Sequence[np.ndarray], tables: Sequence[np.ndarray], values: np.ndarray
    ) -> None:
        """For code that takes its policies in `lanes.runs`, and so needs enough of them for one."""
        if len(values) >= LONGEST_RUN:
            self(columns, tables, values)
        else:
            self(
                [np.resize(column, LONGEST_RUN) for column in columns],
                tables,
                padded := np.empty(LONGEST_RUN),
            )
            values[:] = padded[: len(values)]


def aligned_zeros(size: int) -> np.ndarray:
    """Doubles that begin on a cache line, so that no vector of them lies across two."""
    spare = np.zeros(size + _ALIGNMENT // 8)
    return spare[-spare.ctypes.data % _ALIGNMENT // 8 :][:size]


def _pointers(arrays: Sequence[np.ndarray]) -> "ctypes.Array[ctypes.c_void_p]":
    return (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))

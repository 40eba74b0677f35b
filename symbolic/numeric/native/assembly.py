"""One function in LLVM's assembly language, written through Python's operators.

A `Vector` holds a double for each of several policies, its lanes. Python's own floats and booleans stand for
constants, and are folded at once, so a term that is known to be zero costs nothing.
"""

import operator
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Generic, TypeVar, Union, cast

Real = Union["Vector", float]
Truth = Union["Mask", bool]
Count = Union["Index", int]

_COMPARISONS = {"olt": operator.lt, "ole": operator.le, "oeq": operator.eq, "one": operator.ne}


@dataclass(frozen=True, eq=False)
class Register:
    code: "Assembly"
    name: str


class Vector(Register):
    def __add__(self, other: Real) -> Real:
        return self if is_zero(other) else self.code.arithmetic("fadd", self, other)

    def __sub__(self, other: Real) -> Real:
        return self if is_zero(other) else self.code.arithmetic("fsub", self, other)

    def __rsub__(self, other: float) -> Real:
        return self.code.arithmetic("fsub", other, self)

    def __mul__(self, other: Real) -> Real:
        if not isinstance(other, Vector) and other in (0, 1):
            return self if other else 0.0
        return self.code.arithmetic("fmul", self, other)

    def __truediv__(self, other: Real) -> Real:
        return self if other == 1 else self.code.arithmetic("fdiv", self, other)

    def __rtruediv__(self, other: float) -> Real:
        return 0.0 if is_zero(other) else self.code.arithmetic("fdiv", other, self)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Real:
        return Vector(self.code, self.code.emit(f"fneg {self.code.doubles} {self.name}"))

    def __abs__(self) -> Real:
        return self.code.intrinsic("fabs", self)

    def __lt__(self, other: Real) -> Truth:
        return self.code.compare("olt", self, other)

    def __le__(self, other: Real) -> Truth:
        return self.code.compare("ole", self, other)

    def __gt__(self, other: Real) -> Truth:
        return self.code.compare("olt", other, self)

    def __ge__(self, other: Real) -> Truth:
        return self.code.compare("ole", other, self)


class Mask(Register):
    """A truth for each lane."""

    def __and__(self, other: Truth) -> Truth:
        return self._with("and", other) if isinstance(other, Mask) else other and self

    def __or__(self, other: Truth) -> Truth:
        return self._with("or", other) if isinstance(other, Mask) else other or self

    __rand__, __ror__ = __and__, __or__

    def _with(self, operation: str, other: Truth) -> Truth:
        return Mask(
            self.code, self.code.emit(f"{operation} {self.code.truths} {self.name}, {self.code.truth(other)}")
        )


class Index(Register):
    """One whole number, the same for all lanes."""

    def __add__(self, other: Count) -> "Index":
        return self.code.counted("add", self, other)

    def __sub__(self, other: Count) -> "Index":
        return self.code.counted("sub", self, other)

    def __rsub__(self, other: int) -> "Index":
        return self.code.counted("sub", other, self)

    def __mul__(self, other: Count) -> "Index":
        return self.code.counted("mul", self, other)

    __radd__ = __add__


Held = TypeVar("Held", Real, Truth, Count)


class Variable(Generic[Held]):
    """A value that changes in loops and branches. LLVM keeps it in a register."""

    def __init__(self, code: "Assembly", initial: Held) -> None:
        self._code: Assembly = code
        self._kind: type[Register] = Vector
        self._type = code.doubles
        if isinstance(initial, Mask | bool):
            self._kind, self._type = Mask, code.truths
        elif isinstance(initial, Index | int):
            self._kind, self._type = Index, "i64"
        self._place = code.allocate(self._type)
        self.set(initial)

    def get(self) -> Held:
        return cast(Held, self._kind(self._code, self._code.emit(f"load {self._type}, ptr {self._place}")))

    def set(self, value: Held) -> None:
        spell = {Vector: self._code.real, Mask: self._code.truth, Index: count}[self._kind]
        self._code.do(f"store {self._type} {cast(Callable[[Held], str], spell)(value)}, ptr {self._place}")


@dataclass(frozen=True, eq=False)
class Array:
    """Vectors in memory, or if it is `uniform`, doubles that are each read into all lanes."""

    code: "Assembly"
    pointer: str
    uniform: bool = False

    def __getitem__(self, position: Count) -> Real:
        code = self.code
        if self.uniform:
            return code.spread(code.emit(f"load double, ptr {code.address(self.pointer, position)}"))
        return Vector(code, code.emit(f"load {code.doubles}, ptr {self.address(position)}, align 8"))

    def __setitem__(self, position: Count, value: Real) -> None:
        self.code.do(
            f"store {self.code.doubles} {self.code.real(value)}, ptr {self.address(position)}, align 8"
        )

    def address(self, position: Count) -> str:
        return self.code.address(self.pointer, position, self.code.doubles)


def is_zero(value: Real) -> bool:
    return not isinstance(value, Vector) and value == 0


def count(value: Count) -> str:
    return value.name if isinstance(value, Index) else str(int(value))


def negation(truth: Truth) -> Truth:
    return truth._with("xor", True) if isinstance(truth, Mask) else not truth


def _double(number: float) -> str:
    return f"0x{struct.pack('>d', number).hex()}"


class Assembly:
    """The function `run`, with those `parameters`. Its arrays lie in the memory that `%work` points to."""

    def __init__(self, lanes: int, parameters: str) -> None:
        self.lanes, self._parameters = lanes, parameters
        self.doubles, self.truths, self.words = (f"<{lanes} x {kind}>" for kind in ("double", "i1", "i64"))
        self.work_vectors = 0
        self._globals: dict[str, None] = {}
        self._tables: dict[tuple[float, ...], str] = {}
        self._entry: list[str] = []
        self._lines: list[str] = []
        self._names = 0

    def text(self) -> str:
        head = f"define void @run(ptr noalias %work, {self._parameters}) nounwind #0 {{"
        # Without this, LLVM splits 512-bit vectors in two even where the processor has them.
        attributes = f'attributes #0 = {{ "min-legal-vector-width"="{64 * self.lanes}" }}'
        return "\n".join([*self._globals, head, *self._entry, *self._lines, "ret void", "}", attributes, ""])

    def _name(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def emit(self, instruction: str) -> str:
        """Add an instruction, and give the name of its result."""
        self.do(f"%{(name := self._name())} = {instruction}")
        return f"%{name}"

    def allocate(self, kind: str) -> str:
        self._entry.append(f"%{(name := self._name())} = alloca {kind}")
        return f"%{name}"

    def call(self, result: str, function: str, *arguments: tuple[str, str]) -> str:
        self._globals[f"declare {result} @{function}({', '.join(kind for kind, _ in arguments)})"] = None
        return self.emit(f"call {result} @{function}({', '.join(map(' '.join, arguments))})")

    def real(self, value: Real) -> str:
        return value.name if isinstance(value, Vector) else f"splat (double {_double(value)})"

    def truth(self, value: Truth) -> str:
        return value.name if isinstance(value, Mask) else f"splat (i1 {int(value)})"

    def arithmetic(self, operation: str, left: Real, right: Real) -> Real:
        return Vector(self, self.emit(f"{operation} {self.doubles} {self.real(left)}, {self.real(right)}"))

    def counted(self, operation: str, left: Count, right: Count) -> Index:
        return Index(self, self.emit(f"{operation} i64 {count(left)}, {count(right)}"))

    def intrinsic(self, name: str, *values: Real) -> Real:
        arguments = ((self.doubles, self.real(value)) for value in values)
        return Vector(self, self.call(self.doubles, f"llvm.{name}.v{self.lanes}f64", *arguments))

    def fused(self, left: Real, right: Real, addend: Real) -> Real:
        """left·right + addend, in one instruction where the processor has it."""
        if any(map(is_zero, (left, right, addend))) or 1 in (left, right):
            return left * right + addend
        return self.intrinsic("fmuladd", left, right, addend)

    def quotient(self, above: Real, below: Real) -> Real:
        """As /, but a constant divisor of 0 gives what it does in floats."""
        return self.arithmetic("fdiv", above, below) if is_zero(below) else above / below

    def compare(self, predicate: str, left: Real, right: Real) -> Truth:
        if not isinstance(left, Vector) and not isinstance(right, Vector):
            return bool(_COMPARISONS[predicate](left, right))
        return Mask(self, self.emit(f"fcmp {predicate} {self.doubles} {self.real(left)}, {self.real(right)}"))

    def equal(self, left: Real, right: Real) -> Truth:
        return self.compare("oeq", left, right)

    def select(self, test: Truth, then: Real, otherwise: Real) -> Real:
        if not isinstance(test, Mask) or then == otherwise:
            return then if test else otherwise
        sides = f"{self.doubles} {self.real(then)}, {self.doubles} {self.real(otherwise)}"
        return Vector(self, self.emit(f"select {self.truths} {test.name}, {sides}"))

    def least(self, first: Real, *others: Real) -> Real:
        """The minimum. NaN is passed on from `first`, and ignored in the others."""
        return reduce(lambda kept, other: self.select(other < kept, other, kept), others, first)

    def greatest(self, first: Real, *others: Real) -> Real:
        """The maximum. NaN is passed on from `first`, and ignored in the others."""
        return reduce(lambda kept, other: self.select(other > kept, other, kept), others, first)

    def with_bits(self, value: Real, *operations: tuple[str, int]) -> Real:
        """The doubles whose bits are those of `value` after some operations on 64-bit integers."""
        bits = self.emit(f"bitcast {self.doubles} {self.real(value)} to {self.words}")
        for operation, operand in operations:
            bits = self.emit(f"{operation} {self.words} {bits}, splat (i64 {operand})")
        return Vector(self, self.emit(f"bitcast {self.words} {bits} to {self.doubles}"))

    def spread(self, double: str) -> Real:
        first = self.emit(f"insertelement {self.doubles} poison, double {double}, i64 0")
        order = f"<{self.lanes} x i32> zeroinitializer"
        return Vector(
            self, self.emit(f"shufflevector {self.doubles} {first}, {self.doubles} poison, {order}")
        )

    def address(self, pointer: str, position: Count, kind: str = "double") -> str:
        return self.emit(f"getelementptr {kind}, ptr {pointer}, i64 {count(position)}")

    def pointer(self, pointers: str, position: Count) -> str:
        return self.emit(f"load ptr, ptr {self.address(pointers, position, 'ptr')}")

    def index(self, indices: str, position: Count) -> Index:
        return Index(self, self.emit(f"load i64, ptr {self.address(indices, position, 'i64')}"))

    def copy(self, source: str, origin: Count, target: str, place: Count) -> None:
        """Copy one double between two arrays of them."""
        double = self.emit(f"load double, ptr {self.address(source, origin)}")
        self.do(f"store double {double}, ptr {self.address(target, place)}")

    def gather(self, pointer: str, positions: Real, width: int = 1) -> list[Real]:
        """For each lane, `width` doubles from its position on. The caller keeps the positions within the array."""
        whole = self.emit(f"fptosi {self.doubles} {self.real(positions)} to <{self.lanes} x i32>")
        columns = ["poison"] * width
        for lane in range(self.lanes):
            position = self.emit(f"extractelement <{self.lanes} x i32> {whole}, i64 {lane}")
            row = self.emit(f"getelementptr double, ptr {pointer}, i32 {position}")
            for k in range(width):
                double = self.emit(f"load double, ptr {self.address(row, k)}")
                columns[k] = self.emit(
                    f"insertelement {self.doubles} {columns[k]}, double {double}, i64 {lane}"
                )
        return [Vector(self, column) for column in columns]

    def array(self, length: int) -> Array:
        name = self._name()
        self._entry.append(f"%{name} = getelementptr {self.doubles}, ptr %work, i64 {self.work_vectors}")
        self.work_vectors += length
        return Array(self, f"%{name}")

    def constants(self, numbers: Sequence[float]) -> Array:
        if (key := tuple(numbers)) not in self._tables:
            name = self._tables[key] = f"@{self._name()}"
            listed = ", ".join(f"double {_double(number)}" for number in numbers)
            self._globals[f"{name} = private constant [{len(numbers)} x double] [{listed}]"] = None
        return Array(self, self._tables[key], uniform=True)

    def lane_bits(self, mask: Truth) -> Index:
        """A bit for each lane, the first lowest."""
        bits = self.emit(f"bitcast {self.truths} {self.truth(mask)} to i{self.lanes}")
        return Index(self, self.emit(f"zext i{self.lanes} {bits} to i64"))

    def any(self, mask: Truth) -> str:
        return self.below(0, self.lane_bits(mask))

    def below(self, left: Count, right: Count) -> str:
        return self.emit(f"icmp slt i64 {count(left)}, {count(right)}")

    @contextmanager
    def when(self, test: str) -> Iterator[None]:
        """A branch on a `test` from `any` or `below`. Only variables and arrays carry values out of it."""
        inside, after = self._name(), self._name()
        self.do(f"br i1 {test}, label %{inside}, label %{after}\n{inside}:")
        yield
        self.do(f"br label %{after}\n{after}:")

    @contextmanager
    def repeat(self) -> Iterator[Callable[[str], None]]:
        """A loop. What it gives is called with a test, and leaves the loop unless that holds."""
        head, after = self._name(), self._name()

        def only_while(test: str) -> None:
            onward = self._name()
            self.do(f"br i1 {test}, label %{onward}, label %{after}\n{onward}:")

        self.do(f"br label %{head}\n{head}:")
        yield only_while
        self.do(f"br label %{head}\n{after}:")

    @contextmanager
    def counting(self, start: Count, stop: Count, step: int = 1) -> Iterator[Count]:
        """A loop over range(start, stop, step)."""
        counter = Variable(self, start)
        with self.repeat() as only_while:
            current = counter.get()
            only_while(self.below(current, stop) if step > 0 else self.below(stop, current))
            yield current
            counter.set(current + step)

"""From the chosen variables to a `System`. Shapes are checked before entries are read."""

from typing import Any

from scipy import sparse

from solver.io.context import LoadContext
from solver.io.errors import ModelError, TooLarge
from solver.io.given_names import Names
from solver.io.naming import is_lower_case
from solver.io.neighbours import FLOW, Neighbours
from solver.io.numbering import without_numbering
from solver.io.roles import Candidate
from solver.io.system import System
from solver.io.variables import EIGENVALUES, Shape, Variable, check_size, format_shape
from solver.limits import MAX_COLUMNS, MAX_FULL_RANK_STATES, MAX_INPUTS

_SQUARE = ("A", "E", "M", "K", "D")
_OTHER_KINDS = ("text", "cell array", "function", "line", EIGENVALUES)
#: A table of three columns and more rows than this looks like a list of entries. A judgement: with
#: four rows it is as likely a 3×3 matrix under a header. It only decides a hint.
_FEW_ROWS = 4


class Assembly:
    """Builds one model, and notes where each matrix came from."""

    def __init__(self, model: Candidate, names: Names, context: LoadContext) -> None:
        self.model = model
        self.names = names
        self.context = context
        self.parts = without_numbering({r: v for r, v in model.parts.items() if r != "G"}, context)
        #: The variables that have been used, and the note on what the cost makes of a feedthrough.
        self.used = list(model.parts.values())
        self.cost_note = ""
        #: A or K, and its order.
        self.state = self.parts[model.state_role]
        self.n, columns = self.state.checked_shape()
        if self.n != columns or not columns:
            message = f"{model.state_role} must be a square matrix, but it is {self.state}."
            if self.state.table() and columns == 3 and self.n > _FEW_ROWS:
                message += " A list of rows, columns and values must be saved as Matrix Market."
            raise ModelError(message)

    def system(self) -> System:
        """Return the model in first-order form, unless a neighbour leaves it in doubt."""
        parts, names, context = self.parts, self.names, self.context
        is_first_order = "A" in parts
        self._drop_unrelated()
        neighbours = Neighbours(self.model, parts, names, self.n, context)
        if "Delay" not in names:
            neighbours.refuse_delay()
        if "Ts" not in names:
            self.used += neighbours.sample_times()
        if not is_first_order:
            neighbours.refuse_more_damping()
        G = neighbours.constraint()
        if is_first_order and "E" not in names and (mass := neighbours.mass(is_flow=bool(G))):
            self.used.append(mass)
            parts |= without_numbering({"E": mass}, context)
        feedthrough = parts.pop("D", None) if is_first_order else self._settle_damping()
        for role, variable in parts.items():
            self._check_shape(role, variable)
        matrices = {role: self._oriented(role, variable) for role, variable in parts.items()}
        D = self._feedthrough(feedthrough, matrices) if feedthrough else None
        sources = (
            f"{role} is {format_shape(matrices[role].shape)}" + f" ({v.name})" * (v.name != role)
            for role, v in parts.items()
        )
        context.notes.insert(0, ", ".join(sources) + ".")
        if not is_first_order:
            return System(*self._first_order_form(matrices), D=D)
        if "C" not in matrices:
            context.note("There is no C: every state counts as an output.")
        if "E" not in matrices:
            context.note("There is no mass matrix: E is the identity.")
        A, B, C, E = map(matrices.get, "ABCE")
        return System(*(self._constrained(G, A, B, C, E) if G else (A, B, C, E)), D=D)

    def _drop_unrelated(self) -> None:
        """Drop MATLAB's [] for "none", and an E or d that by its shape is some other quantity."""
        parts, n = self.parts, self.n
        feedthrough_shape = tuple(min(parts[r].checked_shape()) for r in "CB" if r in parts)
        for role, variable in [(r, parts[r]) for r in ("D", "E", "Cv") if r in parts]:
            fitting: list[Shape] = [(n, n), feedthrough_shape] if role == "D" else [(n, n)]
            if (1, 1) in fitting:
                fitting.append(())
            # A script's E that is no matrix, and went into A, is a modulus; such a D is a damping.
            is_parameter = "A" in parts and variable.went_into(parts["A"])
            is_guess = is_parameter or is_lower_case(variable.key, role)
            is_other_kind = variable.kind.startswith(_OTHER_KINDS)
            if role not in self.names and (
                (is_guess and (is_other_kind or variable.shape() not in fitting))
                or (role == "E" and _is_no_mass(variable, n))
            ):
                self.context.note(f"{parts.pop(role)} does not fit as {role}, and was left out.")
            elif variable.kind and role not in self.names:
                fault = variable.error or f"{variable} is no matrix of numbers."
                advice = f"is not the model's {role}, give {role}=None in names."
                raise ModelError(f"{fault} If {variable.name} {advice}")
            elif 0 in variable.checked_shape():
                del parts[role]

    def _settle_damping(self) -> Variable | None:
        """Leave the damping under "D", and return the feedthrough if there is one."""
        parts, names, square = self.parts, self.names, (self.n, self.n)
        feedthrough = None
        if E := parts.pop("E", None):  # The Oberwolfach collection writes M x'' + E x' + K x = B u.
            if "D" not in names and E.checked_shape() == square:
                feedthrough, parts["D"] = parts.get("D"), E
            elif "E" in names:
                raise ModelError("A second-order model has no E: its mass is M, and its damping D.")
            else:
                self.context.note(f"{E} was left out.")
            if feedthrough and feedthrough.checked_shape() == square:
                raise ModelError(
                    f"Both {feedthrough} and {E} could be the damping. Choose with names, as in "
                    f"D={E.name}."
                )
        if "D" not in parts:
            if (C := parts.get("C")) and C.checked_shape() == square and not {"C", "D"} & {*names}:
                raise ModelError(
                    f"{C} could be the output matrix or the damping. Say which with names: D=None "
                    "for an undamped model, or D=C and C=the_output_matrix."
                )
            self.context.note("There is no damping matrix: the model is undamped.")
        return feedthrough

    def _check_shape(self, role: str, variable: Variable) -> None:
        shape, n = variable.checked_shape(), self.n
        mismatch = f"to match {self.state}, but it is {variable}."
        if role in _SQUARE:
            if shape != (n, n):
                advice = f"If it is something else, say so with names, as in {role}=None."
                raise ModelError(f"{role} must be {n}×{n} {mismatch} {advice}")
            return
        # The length runs along the states, and the width along the inputs or outputs.
        states = n if "A" in self.parts else 2 * n
        length, width = shape if role == "B" else shape[::-1]
        lines, signals = ("rows", "inputs") if role == "B" else ("columns", "outputs")
        lengths = (n, states) if role == "C" else (n,)
        if length == 1 and width in lengths:  # A vector may lie either way.
            length, width = width, length
        if length not in lengths:
            advice = " Is it transposed?" if width in lengths else ""
            raise ModelError(f"{role} must have {n} {lines} {mismatch}{advice}")
        most = MAX_COLUMNS if states > MAX_FULL_RANK_STATES else 2 * MAX_FULL_RANK_STATES
        most = MAX_INPUTS if role == "B" else most
        if width > most:
            raise TooLarge(
                f"{variable} gives {width:,} {signals}; with {states:,} states the limit is "
                f"{most}, because the method keeps the solution in low-rank form."
            )
        check_size(f"{variable.name}, held dense,", (states, width))

    def _oriented(self, role: str, variable: Variable) -> Any:
        matrix = variable.checked_matrix()
        if role in _SQUARE or self.n == 1 or matrix.shape[0 if role == "B" else 1] > 1:
            return matrix
        if len(variable.shape()) == 2:
            stored = format_shape(matrix.shape)
            self.context.note(f"{role} was stored as {stored}, and is transposed.")
        return matrix.T

    def _feedthrough(self, variable: Variable, matrices: dict[str, Any]) -> Any:
        """Return D, unless it is zero or is passed over."""
        D = variable.checked_matrix()
        if not abs(D).sum():
            return None
        found = f"{variable} is a nonzero feedthrough D, in y = C x + D u."
        # A caller who names Cr, and not Dr, has said what the cost is to weigh.
        is_own = variable.name == variable.file or variable.key in ("D", "d")
        if "C" in self.names and "D" not in self.names and not is_own:
            self.cost_note = f"{found} It was left out, so the cost weighs C x alone."
            self.context.note(self.cost_note)
            return None
        damping = self.parts["D"].name if "D" in self.parts else None
        advice = f"To weigh C x alone, leave it out with names, as in D={damping}."
        B, C = matrices.get("B"), matrices.get("C", matrices.get("Cv"))
        shape = 0 if C is None else C.shape[0], 0 if B is None else B.shape[1]
        if D.shape != shape and not (1 in shape and D.shape == shape[::-1]):
            needed = format_shape(shape)
            raise ModelError(f"{found} It must be {needed}, to match C and B. {advice}")
        self.cost_note = f"{found} The cost weighs this y. {advice}"
        self.context.note(self.cost_note)
        return D.reshape(shape)

    def _constrained(self, variable: Variable, A: Any, B: Any, C: Any, E: Any) -> tuple[Any, ...]:
        """Return A, B, C and E in the states (v, p). The constraint may be stored either way."""
        self.used.append(variable)
        rows, columns = variable.checked_shape()
        role = "B" if rows > columns else "C"
        variable = without_numbering({"A": self.model.state, role: variable}, self.context)[role]
        k, n = sorted(variable.checked_shape())
        if not 0 < k < n == self.n:
            raise ModelError(f"G must have {self.n} rows and fewer columns, but it is {variable}.")
        self.context.note(f"{variable} is taken for the constraint G.")
        G = sparse.csr_array(variable.checked_matrix())
        G = G if role == "B" else G.T
        self.context.note(
            f"The model is read as {FLOW}. Its states are the {n:,} of v, and then the {k:,} of p."
        )
        A = sparse.block_array([[A, G], [G.T, None]])
        E = sparse.block_diag([sparse.eye_array(n) if E is None else E, sparse.csr_array((k, k))])
        padding = sparse.eye_array(n + k, n)
        return A, None if B is None else padding @ B, None if C is None else C @ padding.T, E

    def _first_order_form(self, matrices: dict[str, Any]) -> tuple[Any, ...]:
        """Return A, B, C and E of M q'' + D q' + K q = B u, y = C q + Cv q', with x = (q, q')."""
        n = self.n
        part = {role: sparse.csr_array(matrix) for role, matrix in matrices.items()}
        identity, zero = sparse.eye_array(n), sparse.csr_array((n, n))
        A = sparse.block_array([[None, identity], [-part["K"], -part.get("D", zero)]])
        E = sparse.block_diag([identity, part["M"]]) if "M" in part else None
        B = sparse.vstack([0 * part["B"], part["B"]]) if "B" in part else None
        C, Cv = part.get("C"), part.get("Cv")
        if C is not None and Cv is not None and C.shape != Cv.shape:
            shapes = f"C ({format_shape(C.shape)}) and Cv ({format_shape(Cv.shape)})"
            raise ModelError(f"{shapes} must have one shape.")
        if Cv is not None:
            C = sparse.hstack([0 * Cv if C is None else C, Cv])
        elif C is not None and C.shape[1] == n:
            C = sparse.hstack([C, 0 * C])
        self.context.note(
            f"The second-order model M q'' + D q' + K q = B u was put in first-order form: {n:,} "
            "positions, then their velocities."
        )
        return A, B, C, E


def _is_no_mass(variable: Variable, n: int) -> bool:
    """Say whether this is surely no mass matrix, nor a cut table of one, nor its diagonal."""
    shape = variable.known_shape()
    if shape is None or len(shape) > 2 or variable.table():
        return variable.kind == EIGENVALUES
    if sorted(shape) == [1, n] and n > 1:
        return bool(variable.checked_matrix().min() <= 0)
    is_list_of_entries = shape[1] == 3 and shape[0] > n
    return shape[0] != shape[1] and 0 not in shape and not is_list_of_entries

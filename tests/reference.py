"""Plain dense physics, written from the formulas in docs/conventions.md. It shares no code with the product."""

import functools

import numpy as np
import scipy.sparse as sp
from scipy.linalg import expm, logm
from scipy.sparse.linalg import expm_multiply

I2 = np.eye(2)
X = np.array([[0, 1], [1, 0]], complex)
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1.0, -1.0])
PAULI = {"X": X, "Y": Y, "Z": Z}
FIXED = {
    "h": (X + Z) / np.sqrt(2),
    "x": X,
    "y": Y,
    "z": Z,
    "s": np.diag([1, 1j]),
    "sdg": np.diag([1, -1j]),
    "sx": expm(-0.25j * np.pi * X),
    "sxdg": expm(0.25j * np.pi * X),
}
UNCONDITIONAL = {"cv_cd": "cv_d", "cv_cs": "cv_sq", "cv_cbs": "cv_bs", "cv_ctms": "cv_tms"}


def ladders(cutoff, modes=1):
    a = sp.diags(np.sqrt(np.arange(1, cutoff)), 1)
    kron = functools.partial(sp.kron, format="csr")
    return [
        functools.reduce(kron, [a if m == mode else sp.eye(cutoff) for m in range(modes)]).tocsr()
        for mode in range(modes)
    ]


def operator_matrix(polynomial, cutoff, modes=1):
    """A normal-ordered product of truncated matrices is exact."""
    a = ladders(cutoff, modes)
    total = sp.csr_matrix((cutoff**modes,) * 2, dtype=complex)
    for monomial, value in polynomial.terms.items():
        term = sp.eye(cutoff**modes)
        for mode, j, k in monomial:
            for factor in [a[mode].T] * j + [a[mode]] * k:
                term = term @ factor
        total = total + value * term
    return total


def oscillator_exponent(gate, params, a, b):
    if gate == "cv_r":
        return -1j * params[0] * a.T @ a
    size, angle = params
    half = {
        "cv_d": lambda: size * np.exp(1j * angle) * a.T,
        "cv_sq": lambda: size * np.exp(-2j * angle) * a @ a / 2,
        "cv_bs": lambda: -0.5j * size * np.exp(1j * angle) * a.T @ b,
        "cv_tms": lambda: size * np.exp(1j * angle) * a.T @ b.T,
    }[gate]()
    return half - half.conj().T


def exponents(op, cutoff, modes=1):
    """(exponent, share of the duration) for the parts of an operation, on kron(ancilla, modes)."""
    a = ladders(cutoff, modes)
    rest = sp.eye(cutoff**modes)
    gate, params = op.gate, op.params
    if gate in ("reset", "delay"):
        return [(0 * sp.kron(I2, rest), 1)]
    if gate in FIXED:
        return [(sp.kron(logm(FIXED[gate].astype(complex)), rest), 1)]
    if gate in ("rx", "ry", "rz"):
        return [(sp.kron(-0.5j * params[0] * PAULI[gate[1].upper()], rest), 1)]
    wires = a[op.modes[0]], a[op.modes[-1]]
    if gate == "cv_ecd":
        half = sp.kron(Z, oscillator_exponent("cv_d", (params[0] / 4, params[1]), *wires))
        return [(half, 0.5), (sp.kron(-0.5j * np.pi * X, rest), 0), (-half, 0.5)]
    if gate == "cv_cr":
        return [(sp.kron(Z, oscillator_exponent("cv_r", (params[0] / 2,), *wires)), 1)]
    qubit = Z if gate in UNCONDITIONAL else I2
    return [(sp.kron(qubit, oscillator_exponent(UNCONDITIONAL.get(gate, gate), params, *wires)), 1)]


def apply_gates(ops, vectors, cutoff, modes=1):
    for op in ops:
        assert op.gate != "reset"
        for exponent, _ in exponents(op, cutoff, modes):
            vectors = expm_multiply(exponent.tocsr(), vectors)
    return vectors


def low_levels(levels, cutoff, modes=1):
    """As columns, the basis states with fewer than `levels` photons in all, on both ancilla branches."""
    photons = np.tile(np.indices((cutoff,) * modes).sum(axis=0).ravel(), 2)
    columns = np.flatnonzero(photons < levels)
    vectors = np.zeros((len(photons), len(columns)), complex)
    vectors[columns, np.arange(len(columns))] = 1
    return vectors


def distance_up_to_phase(left, right):
    """One global phase for all columns, so a phase between the ancilla's branches counts."""
    overlap = np.vdot(left, right)
    return abs(left * overlap / abs(overlap) - right).max()


def trace_distance(left, right):
    return abs(np.linalg.eigvalsh(left - right)).sum() / 2


def as_matrix(state):
    state = np.asarray(state, complex)
    return np.outer(state, state.conj()) if state.ndim == 1 else state


def trace_ancilla(joint):
    size = len(joint) // 2
    return joint[:size, :size] + joint[size:, size:]


def run_gates(ops, state, cutoff, modes=1):
    """The oscillators' density matrix after noiseless operations."""
    joint = np.kron(np.diag([1, 0]), as_matrix(state))
    unitary = functools.cache(lambda op: [expm(e.toarray()) for e, _ in exponents(op, cutoff, modes)])
    for op in ops:
        if op.gate == "reset":
            joint = np.kron(np.diag([1, 0]), trace_ancilla(joint))
        for u in unitary(op):
            joint = u @ joint @ u.conj().T
    return trace_ancilla(joint)


def run_factors(factors, state, cutoff, modes=1):
    """The same for rounds given as lists of (axis, Hermitian matrix, step), with no gate decomposition."""
    rho = as_matrix(state)
    size = cutoff**modes
    for factors_of_round in factors:
        columns = np.eye(2 * size, size)
        for axis, matrix, step in factors_of_round:
            values, vectors = np.linalg.eigh(matrix)
            cos, sin = ((vectors * f(step * values)) @ vectors.conj().T for f in (np.cos, np.sin))
            columns = (np.kron(I2, cos) - 1j * np.kron(PAULI[axis], sin)) @ columns
        rho = trace_ancilla(columns @ rho @ columns.conj().T)
    return rho


def jump_operators(noise, cutoff, modes):
    """In units of 1/√ns."""
    rest = sp.eye(cutoff**modes)
    jumps = []
    for mode, a in enumerate(ladders(cutoff, modes)):
        loss, thermal, dephasing = noise.mode(mode)
        rates = [(loss * (1 + thermal), a), (loss * thermal, a.T), (dephasing, a.T @ a)]
        jumps += [(rate, sp.kron(I2, operator)) for rate, operator in rates]
    decay = 1 / noise.t1 if noise.t1 else 0
    jumps.append((decay, sp.kron([[0, 1], [0, 0]], rest)))
    jumps.append(((1 / noise.t2 - decay / 2) / 2 if noise.t2 else 0, sp.kron(Z, rest)))
    return [np.sqrt(rate * 1e-9) * operator for rate, operator in jumps if rate > 0]


def mesolve(schedule, state, cutoff):
    """A tight QuTiP run of a schedule's timed operations."""
    import qutip

    modes, device = schedule.program.modes, schedule.program.device
    options = {"atol": 1e-11, "rtol": 1e-10, "nsteps": 10**6, "method": "dop853"}

    @functools.cache
    def parts(op, duration):
        noise = device.storage_noise if op.gate == "delay" and device.storage_noise else device.noise
        jumps = [qutip.Qobj(jump.tocsr()) for jump in jump_operators(noise, cutoff, modes)]
        result = []
        for exponent, share in exponents(op, cutoff, modes):
            if duration * share and jumps:
                hamiltonian = qutip.Qobj((1j * exponent / (duration * share)).tocsr())
                result.append((qutip.MESolver(hamiltonian, jumps, options=options), duration * share))
            else:
                result.append((expm(exponent.toarray()), 0))
        return result

    joint = np.kron(np.diag([1, 0]), as_matrix(state))
    for block in schedule.blocks:
        for timed in block.ops * block.repeat:
            for action, time in parts(timed.op, timed.duration_ns):
                if time:
                    joint = action.run(qutip.Qobj(joint), [0, time]).final_state.full()
                else:
                    joint = action @ joint @ action.conj().T
            if timed.op.gate == "reset":
                joint = np.kron(np.diag([1, 0]), trace_ancilla(joint))
    return trace_ancilla(joint)


def fock(level, cutoff):
    return np.eye(cutoff, dtype=complex)[level]


def coherent(alpha, cutoff):
    return np.exp(-(abs(alpha) ** 2) / 2) * np.cumprod(np.r_[1, alpha / np.sqrt(np.arange(1, cutoff))]) + 0j


def cat(alpha, parity, cutoff):
    state = coherent(alpha, cutoff) + parity * coherent(-alpha, cutoff)
    return state / np.linalg.norm(state)

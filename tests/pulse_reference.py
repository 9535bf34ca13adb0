"""QuTiP's `mesolve` on segments of samples, written from the Hamiltonian. It shares no code with the pulse backend.

In the displaced frame a becomes a + α(t), with α = −i∫ε. That removes the drive and nothing else.
"""

import itertools

import numpy as np
import qutip


class PulseSolver:
    """Times are in ns. `accuracy` is the solver's absolute tolerance, and a hundredth of its relative one."""

    def __init__(self, device, cutoff, displaced, accuracy=1e-10, method="adams"):
        self.device, self.cutoff, self.displaced = device, cutoff, displaced
        self.options = {"atol": accuracy, "rtol": 100 * accuracy, "nsteps": 10**8, "method": method}
        self.a = qutip.tensor(qutip.qeye(2), qutip.destroy(cutoff)).to("csr")
        self.lower = qutip.tensor(qutip.destroy(2), qutip.qeye(cutoff)).to("csr")
        self.z = qutip.tensor(qutip.sigmaz(), qutip.qeye(cutoff)).to("csr")
        self.n = self.a.dag() * self.a
        chi, chi_prime, kerr = (1e-9 * getattr(device.hamiltonian, name) for name in ("chi", "chi_prime", "kerr"))
        self.linear, self.quartic = chi / 2 * self.z, chi_prime / 4 * self.z + kerr / 2
        self.static = self.linear * self.n + self.quartic * self.a.dag() ** 2 * self.a**2

    def jumps(self, noise, alpha=None, reset_rate=0.0):
        a, decay = self.a, 1 / noise.t1 if noise.t1 else 0.0
        pure = 1 / noise.t2 - decay / 2 if noise.t2 else 0.0
        number = self.n
        if alpha is not None and noise.dephasing:
            number = qutip.QobjEvo([self.n, [a.dag(), alpha], [a, lambda t: np.conj(alpha(t))]])
        rates = [
            (noise.loss * (1 + noise.thermal), a),
            (noise.loss * noise.thermal, a.dag()),
            (noise.dephasing, number),
            ((1 - noise.ancilla_thermal) * decay + reset_rate, self.lower),
            (noise.ancilla_thermal * decay, self.lower.dag()),
            (pure / 2, self.z),
        ]
        return [np.sqrt(rate * 1e-9) * jump for rate, jump in rates if rate > 0]

    def solve(self, hamiltonian, rho, start, stop, jumps, **options):
        return qutip.mesolve(hamiltonian, rho, [start, stop], jumps, options=self.options | options).final_state

    def play(self, rho, segment, sample_ns):
        a, up, linear, quartic = self.a, self.a.dag(), self.linear, self.quartic
        edges = sample_ns * np.arange(len(segment.mode0) + 1)
        path = -1j * sample_ns * np.cumsum([0, *segment.mode0])

        def held(samples):
            return qutip.coefficient(np.append(samples, samples[-1]), tlist=edges, order=0)

        def with_adjoint(operator, coefficient):
            return [[operator, coefficient], [operator.dag(), coefficient.conj()]]

        if self.displaced:
            # As a function: QuTiP would interpolate the product of two arrays between their knots.
            line = qutip.coefficient(path, tlist=edges, order=1)
            alpha = qutip.coefficient(lambda t: line(t))
            photons = alpha * alpha.conj()
            terms = [
                [linear + 4 * quartic * self.n, photons],
                [quartic - quartic.tr() / len(quartic.diag()), photons * photons],
            ]
            terms += with_adjoint((linear - 0.5e-9j * self.device.noise.loss) * up + 2 * quartic * up * up * a, alpha)
            terms += with_adjoint(2 * quartic * up, photons * alpha) + with_adjoint(quartic * up * up, alpha * alpha)
        else:
            alpha, terms = None, with_adjoint(up, held(segment.mode0))
        rotation = with_adjoint(self.lower.dag() / 2, held(segment.ancilla))
        jumps = self.jumps(self.device.noise, alpha)
        # Only the qubit pulses are short enough for the solver to step over.
        cuts = [0, *(np.flatnonzero(np.diff(segment.ancilla != 0)) + 1), len(segment.ancilla)]
        for low, high in itertools.pairwise(cuts):
            hamiltonian = qutip.QobjEvo([self.static, *terms, *(rotation if segment.ancilla[low] else [])])
            rho = self.solve(hamiltonian, rho, edges[low], edges[high], jumps, max_step=8 * sample_ns)
        if self.displaced:
            back = qutip.tensor(qutip.qeye(2), qutip.displace(self.cutoff, path[-1]))
            rho = back * rho * back.dag()
        return rho

    def turned(self, rho, angle):
        turn = (-1j * angle * self.n).expm()
        return turn * rho * turn.dag()

    def reset(self, rho, turn):
        device = self.device
        outcomes = [rho]
        if not device.reset_rate:
            outcomes = [(1 + sign * self.z) * rho * (1 + sign * self.z) / 4 for sign in (1, -1)]
        jumps, total = self.jumps(device.noise, reset_rate=device.reset_rate or 0.0), 0
        for part, angle in zip(outcomes, turn, strict=False):
            if device.reset_ns and part.tr().real > 1e-14:
                part = self.solve(self.static, part, 0, device.reset_ns, jumps, normalize_output=False)
            total += self.turned(part, angle).ptrace(1)
        error = device.noise.reset_error
        return qutip.tensor(qutip.qdiags([1 - error, error], 0), total).to("dense")

    def run(self, blocks, sample_ns, rho):
        """The cavity's final density matrix, from `rho` and the ancilla in |0⟩."""
        rho = qutip.tensor(qutip.fock_dm(2, 0), qutip.Qobj(rho))
        for block in blocks:
            for segment in block.segments * block.repeat:
                if len(segment.mode0):
                    rho = self.play(rho, segment, sample_ns)
                if segment.idle_ns:
                    jumps = self.jumps(self.device.storage_noise or self.device.noise)
                    rho = self.solve(self.static, rho, 0, segment.idle_ns, jumps)
                rho = self.reset(rho, segment.turn) if segment.reset else self.turned(rho, segment.turn[0])
        return rho.ptrace(1).full()

"""From the joint fit's terms to Γx at every frequency, with its sensitivities and residuals."""

from collections.abc import Iterator, Sequence
from math import log

import numpy as np

from vnactl.solver.bilinear_fit import BilinearFit, BilinearMaps, at_points
from vnactl.solver.circle_fit import Circles, abs2
from vnactl.solver.hybrid import outliers
from vnactl.solver.hybrid.budget import Components, PassEstimate, Term, common, independent
from vnactl.solver.hybrid.circle_method import fit_pass, locus_circle
from vnactl.solver.hybrid.joint_fit import JointFit, Modes
from vnactl.solver.hybrid.model import Locus, pair, short_arc, stack
from vnactl.solver.hybrid.nulls import PoleFit, noise_squares
from vnactl.solver.hybrid.sweep_terms import DELAY, GAIN, PHASE, POSITION
from vnactl.solver.types import Complexes, Mask, PassFit, Reals
from vnactl.solver.uncertainty import circular, effective_uncertainty, residual_noise

_POINTS_AT_ONCE = 100_000
_SHIFT_SIGMAS = (3.0, 5.0)  # From a turn that drift may well give to one that it cannot.
_NOTABLE_DB, _NOTABLE_DEG = 0.05, 2.0  # Within one pass. Less is ordinary wander.


class JointEstimate:
    """A joint fit at every frequency, of which only a few have fixed its terms."""

    def __init__(self, joint: JointFit) -> None:
        self._joint, self._errors = joint, joint.errors
        self._reference, self._passes = reference, passes = joint.reference, joint.passes
        self._terms = joint.by_pass
        self._glitches = np.zeros((len(passes), *reference.values.shape), dtype=bool)

        parts = []
        for group in self._groups():
            fit = self._fit(group)
            self._glitches[group] = outliers.find_glitches(fit)
            parts.append((self._fit(group) if self._glitches[group].any() else fit).maps)
        self._maps = maps = BilinearMaps.concatenate(parts)
        self._last = fit if len(parts) == 1 and not self._glitches.any() else None
        self._noise = residual_noise(*noise_squares(maps, joint.box, joint.spent))
        self._poles = PoleFit(maps, self._noise, joint.box)
        self.reflections = found = joint.box.reflections(maps, self._poles)

        offset, slope = maps.line(found.pole)
        self._seen = Locus(offset, slope + offset * found.pole, found.pole)
        self._gain = self._seen.sweep / found.model.locus(found.gamma).sweep
        # The derivatives of Γx by an error of F3 that leaves the null, and by one that carries it.
        self._of_mismatch = found.of_offset * maps.offset_per_pole
        self._of_mismatch += found.of_slope * maps.slope_per_pole
        self._of_distortion = self._of_mismatch - found.of_slope * offset
        share = joint.box.mismatch_share
        self._of_common = share * self._of_mismatch + (1 - share) * self._of_distortion

    def _groups(self) -> Iterator[slice]:
        """Yield as many passes at once as keep the arrays small."""
        size = max(_POINTS_AT_ONCE // self._reference.values.size, 1)
        return (slice(first, first + size) for first in range(0, len(self._passes), size))

    def _fit(self, group: slice) -> BilinearFit:
        values, _ = stack(self._passes[group], self._reference)
        weights = np.where(self._glitches[group], 0.0, self._joint.weights[group, :, None])
        return BilinearFit(*self._joint.model.corrected(values, self._terms[group]), weights)

    def estimate(self) -> PassEstimate:
        """Return the reflections with all that is needed to judge them."""
        joint, maps, seen, errors = self._joint, self._maps, self._seen, self._errors
        stretcher, found = joint.model.stretcher, self.reflections
        size = maps.spread * abs2(seen.sweep)
        u_gain = errors.position_mm * np.abs(stretcher.rate_per_mm) * np.sqrt(2 / maps.count)
        u_gain += 2 * self._noise * np.abs(self._gain) / np.sqrt(size)
        named, faulty = outliers.attribute_outliers(
            [self._reference, *self._passes],
            joint.terms,
            joint.u_terms,
            joint.priors.scatter,
            joint.off_circle,
            np.pad(self._glitches.any(axis=2), ((1, 0), (0, 0))),
            errors.position_mm,
        )
        sound = ~faulty[0] | ((~faulty[0]).sum() < 3)
        reference = fit_pass(self._reference, sound)
        circles = locus_circle(seen, Circles(reference.centre, reference.radius))
        own, shared = joint.own_modes, self._with_shifts(joint.shared_modes, u_gain)
        fits, too_short, responses = [reference] * (not self._joint.by_standards), [], []
        for group in self._groups():
            fit = self._last or self._fit(group)
            too_short.append(short_arc(fit.x, None, fit.weights, curved=self._joint.by_standards))
            responses.append(self._responses(fit, group, own, shared))
            fits += self._pass_fits(fit, group, circles, faulty[1:] | faulty[0])
        # Where the steps alias, position errors alone can spread the points; that is no arc.
        planned = short_arc(stretcher.phasors(self._reference.positions_mm), curved=False)
        expected = found.pole if self._joint.by_standards else self._poles.expected
        return PassEstimate(
            gamma=found.gamma,
            respond=self._respond,
            components=self._components(own, shared, responses),
            noise=self._noise,
            position_mm=float(joint.priors.scatter[POSITION]),
            gain=self._gain,
            u_gain=u_gain,
            misfit=np.sqrt(maps.squares_at(expected) / size),
            short_arc=np.concatenate(too_short) | planned,
            fits=tuple(fits),
            outliers=named,
            notices=self._drift_notices(faulty),
        )

    def _with_shifts(self, shared: Modes, u_gain: Reals) -> Modes:
        """Add a mode for passes set off as a whole, if a circle is turned too far for drift."""
        errors, phase_rad = self._errors, np.angle(self._gain)
        chance = np.sqrt(u_gain**2 + np.radians(errors.drift_phase_deg) ** 2 + errors.tracking**2)
        sigmas = np.abs(np.median(np.nan_to_num(phase_rad / chance), axis=1)).max()
        if beyond := np.interp(sigmas, _SHIFT_SIGMAS, (0, 1)):
            shifts_mm = np.nan_to_num(phase_rad / self._joint.model.stretcher.rate_per_mm.imag)
            shift = np.zeros((1, *self._terms.shape))
            shift[0, :, POSITION] = beyond * np.median(shifts_mm, axis=1, keepdims=True)
            return shared.plus(shift, wander=False)
        return shared

    def _responses(
        self, fit: BilinearFit, group: slice, own: Modes, shared: Modes
    ) -> tuple[Complexes, Complexes, Complexes]:
        """Return how the modes move Γx with the poles held, and how the shared ones move those."""
        model, found = self._joint.model, self.reflections
        carriers = model.carriers(fit, found.pole[group])
        modes = np.concatenate([own.terms[:, group], shared.terms[:, group]])
        influence = fit.influence(found.of_offset[group], found.of_slope[group])
        of_own, of_shared = np.split(model.response(carriers, influence, modes), [len(own.terms)])
        of_poles = model.response(carriers, fit.pole_influence(), shared.terms[:, group])
        return of_own, of_shared, of_poles

    def _pass_fits(
        self, fit: BilinearFit, group: slice, circles: Circles, faulty: Mask
    ) -> Iterator[PassFit]:
        """Yield the residuals. An outlier shows its whole misfit; a lone sweep, its radial one."""
        pole = self.reflections.pole[group]
        fitted = fit.residuals_at(pole) / (1 - at_points(pole) * fit.x)
        for index, left in zip(range(len(self._passes))[group], fitted, strict=True):
            measured, circle = self._passes[index], Circles(*(part[index] for part in circles))
            rows, partners = pair(measured, self._reference)
            residuals = np.empty_like(measured.values)
            residuals[rows] = left[partners]
            bad = faulty[index, partners]
            unmoved = self._seen.of(index).t21(self._reference.values[partners[bad]])
            residuals[rows[bad]] = measured.values[rows[bad]] - unmoved
            lone = np.setdiff1d(np.arange(len(residuals)), rows)
            spokes = measured.values[lone] - circle.centre
            residuals[lone] = spokes * (1 - circle.radius / np.abs(spokes))
            yield PassFit(measured, *circle, residuals)

    def _through_poles(self, seen: Complexes) -> Complexes:
        """Return how far Γx moves when the passes' own poles move by `seen`."""
        shared, varying = self._poles.estimate(seen)
        return np.asarray(-shared * self._of_common - varying * self._of_mismatch)

    def _respond(self, a: Term, b: Term, c: Term) -> Complexes:
        """Return how far Γx moves when T21 changes by a + b·u + c·u²."""
        found, seen = self.reflections, self._seen
        by_line = a * (found.of_offset - seen.f3 * found.of_slope) + b * found.of_slope
        pole = c * self._gain / seen.sweep
        return np.asarray(
            self._gain * by_line + pole * self._of_distortion + self._through_poles(pole)
        )

    def _components(
        self, own: Modes, shared: Modes, responses: Sequence[tuple[Complexes, ...]]
    ) -> Components:
        errors = self._errors
        stated = {"position": errors.position_mm, "drift": errors.drift_gain_db}
        joined = (np.concatenate(groups, axis=1) for groups in zip(*responses, strict=True))
        of_own, of_shared, of_poles = joined
        for source in (source for source, size in stated.items() if size):
            for change, wander in zip(of_own, own.wander, strict=True):
                if (chosen := wander == (source == "drift")).any():
                    yield from independent([(source, change * chosen[:, None])])
            for change, poles, wander in zip(of_shared, of_poles, shared.wander, strict=True):
                if wander.any() == (source == "drift"):
                    yield from common([(source, change + self._through_poles(poles))])
        noise = effective_uncertainty(errors.noise, self._noise)
        if noise.any():
            yield from self._noise_components(noise)

    def _noise_components(self, noise: Reals) -> Components:
        found, maps, seen = self.reflections, self._maps, self._seen
        # The noise reaches Γx through the points' mean and through their slope, independently.
        by_mean = found.of_offset / np.sqrt(maps.count)
        by_slope = (found.of_slope - found.of_offset * maps.mean) / np.sqrt(maps.spread)
        loading = 1 - seen.f3 * maps.mean
        own = np.sqrt(abs2(by_mean) + abs2(by_slope)) * loading
        yield from independent(circular("noise", noise, own))

        poles = PoleFit(maps, noise, self._joint.box)
        trust, variance = poles.trust, 1 / poles.evidence[0]
        yield from independent(
            circular("noise", np.sqrt(trust[2] * poles.variance), self._of_mismatch)
        )
        sloping = self._of_mismatch * poles.lever
        yield from common(circular("noise", np.sqrt(trust[1] / poles.evidence[1]), sloping))
        if not self._joint.by_standards:  # The reference's noise is in every pass.
            yield from common(circular("noise", noise, by_mean * seen.sweep / loading))
            yield from common(circular("noise", noise, by_slope * seen.sweep / loading))
            variance = variance + abs2(seen.sweep[0]) * poles.variance[0]
        yield from common(circular("noise", trust[0] * np.sqrt(variance), self._of_common))

    def _drift_notices(self, faulty: Mask) -> tuple[str, ...]:
        terms = self._joint.terms
        walks = np.array([terms[:, GAIN], terms[:, PHASE] + terms[:, DELAY]])
        spans = np.ptp(np.where(faulty, np.median(walks, axis=2, keepdims=True), walks), axis=2)
        db, deg = 20 / log(10) * spans[0], np.degrees(spans[1])
        excess = np.fmax(db / _NOTABLE_DB, deg / _NOTABLE_DEG)
        worst = int(excess.argmax())
        name = [self._reference, *self._passes][worst].name
        if not excess[worst] > 1:
            return ()
        return (
            f"The gain drifted during the passes, most in {name!r}: by "
            f"{db[worst]:.3f} dB and {deg[worst]:.2f}°. That was taken out, and the intervals "
            "allow for what may be left. Let the analyzer warm up, and keep the cables still.",
        )

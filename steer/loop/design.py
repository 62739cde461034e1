"""Everything that follows from a site file before any reading is taken."""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from steer.core import stability
from steer.core.arrays import Array
from steer.core.balance import Balance, balance_for_ever, balance_to
from steer.core.gains import DesignError, paper_gains, steady_state
from steer.core.model import Model
from steer.core.pairs import generalised_inverse
from steer.core.response import CommonInput, Response
from steer.core.weights import Weighting, capped, long_weights, short_weights, weights_at
from steer.errors import InputError
from steer.site.resolved import Site
from steer.utc.free import levels_of


class Design:
    def __init__(self, site: Site, learnt: Model | None = None) -> None:
        """For the site's declared levels, unless others have been `learnt`."""
        self.site = site
        self.model = learnt or site.model
        try:
            self.steady = steady_state(self.model)
        except (DesignError, np.linalg.LinAlgError) as error:
            raise InputError(
                f"{site.source}: clocks: no steady-state filter can be computed ({error}); "
                "check the units of the noise levels and of the interval"
            ) from error
        self._cap = site.file.control.max_weight or 1.0
        self.weighting = Weighting(self._mode_shares(), short_weights(self.model.levels), self._cap)
        self.weights = self.weighting.among(np.ones(self.model.size, bool))
        self.balanced = site.file.control.weights == "balanced" and not site.solo
        self.taus = self.model.interval * np.array(stability.design_factors(self.model.interval), dtype=float)

    @cached_property
    def balance(self) -> Balance:
        weights = capped(short_weights(self.model.levels), self._cap)
        response, horizon = Response(self.model, self.steady, weights), self.site.horizon
        return balance_to(response, horizon) if horizon else balance_for_ever(response)

    @cached_property
    def scale_levels(self) -> Array:
        """Those of one clock that would be like the scale."""
        if self.balanced:
            return levels_of(self.taus, self.balance.deviation)
        return np.asarray(np.sqrt(self.model.levels**2 @ self.weights**2))

    def on(self, site: Site) -> "Design":
        """The same, for a site that differs only in its instruments."""
        design = copy.copy(self)
        vars(design).update(site=site)
        return design

    def mode_deviation(self, mode: str) -> Array:
        """The scale's predicted deviation at `taus` under `short`, `long` or `balanced`."""
        if mode == "balanced":
            return self.balance.deviation
        shares = (short_weights if mode == "short" else long_weights)(self.model.levels)
        return stability.scale_deviation(self.model.levels, capped(shares, self._cap), self.taus)

    def scale_deviation(self) -> Array:
        if self.balanced:
            return self.balance.deviation
        return stability.scale_deviation(self.model.levels, self.weights, self.taus)

    def prediction(self) -> dict[str, Any]:
        """What `steer design --json` prints."""
        model, names, control = self.model, self.site.clocks, self.site.file.control
        observable, unobservable = paper_gains(model, self.steady, self.weights)
        common = self.balance.common if self.balanced else CommonInput.none(model.size)
        response = Response(model, self.steady, self.weights)
        outputs, offsets = response.outputs(common, control.gamma)

        def by_clock(values: Array) -> dict[str, Any]:
            return dict(zip(names, values.T.tolist(), strict=True))

        return {
            "site": self.site.name,
            "interval": model.interval,
            "gamma": control.gamma,
            "horizon": self.site.horizon,
            "weights": by_clock(self.weights),
            "shares": by_clock(response.shares(common) if self.balanced else self.weights),
            "v_plus": generalised_inverse(self.steady.network, self.weights).tolist(),
            "gain_observable": observable.tolist(),
            "gain_unobservable": unobservable[:2].tolist(),
            "gain_unobservable_drift": unobservable[2].tolist() if len(unobservable) > 2 else None,
            "riccati_residual": self.steady.residual,
            "time_constants": {
                "steering": float(-model.interval / np.log(max(abs(1 - control.gamma), 1e-300))),
                "filter": self.steady.time_constants(model.interval).tolist(),
            },
            "output_offset_rms": by_clock(offsets),
            "hdev": {
                "tau": self.taus.tolist(),
                "scale": self.scale_deviation().tolist(),
                "limit": stability.limit_deviation(model.levels, self.taus).tolist(),
                "clocks": by_clock(stability.clock_deviations(model.levels, self.taus)),
                "outputs": by_clock(outputs),
                "modes": {mode: self.mode_deviation(mode).tolist() for mode in ("short", "long", "balanced")},
            },
        }

    def _mode_shares(self) -> Array:
        chosen, levels = self.site.file.control.weights, self.model.levels
        if isinstance(chosen, dict):
            return np.array([chosen.get(name, 0.0) for name in self.site.clocks])
        if isinstance(chosen, str):
            return long_weights(levels) if chosen == "long" else short_weights(levels)
        return weights_at(levels, chosen)

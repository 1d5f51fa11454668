"""What every network analyser must do. It turns RF on, with whatever is connected to the ports.

class TestMyVna(VnaContract):
    @pytest.fixture
    def instrument(self):
        with MyVna.create(address=..., sweep={"start_hz": "1 GHz", "stop_hz": "2 GHz", "points": 21}) as vna:
            yield vna
"""

import dataclasses

import numpy as np
import pytest

from hil.errors import InputError
from hil.instruments.vna import FrequencySweep, Parameter, SweepSpec, Vna


class VnaContract:
    """Subclass it with a fixture `instrument` that gives the analyser, opened and calibrated over its `sweep`."""

    @pytest.fixture
    def sweep(self, instrument: Vna) -> FrequencySweep:
        return SweepSpec().over(instrument.settings.sweep)

    @pytest.fixture
    def parameters(self, instrument: Vna) -> list[Parameter]:
        limits = instrument.describe()
        ports = range(1, limits.ports + 1)
        return [(receiving, driven) for receiving in ports for driven in ports if limits.drives(driven)]

    def test_identity_tells_the_correction_and_outlasts_a_measurement(
        self, instrument: Vna, sweep: FrequencySweep
    ) -> None:
        identity = instrument.identify()
        assert identity.maker and identity.model and identity.state["corrected"] is True
        assert instrument.diagnose() == []
        instrument.measure(sweep, [(1, 1)])
        instrument.reconnect()
        assert instrument.identify() == identity, "a run could not be resumed"

    def test_traces_are_of_the_sweep_asked_for(
        self, instrument: Vna, sweep: FrequencySweep, parameters: list[Parameter]
    ) -> None:
        middle_hz = (sweep.start_hz + sweep.stop_hz) / 2
        for asked in (sweep, dataclasses.replace(sweep, start_hz=middle_hz, points=7, averages=3), sweep):
            traces = instrument.measure(asked, parameters)
            assert asked.has_axis(traces.frequency_hz)
            assert traces.values.shape == (len(parameters), asked.points)
            assert np.iscomplexobj(traces.values) and np.isfinite(traces.values).all()
            assert traces.corrected

    def test_traces_come_in_the_order_asked_for(
        self, instrument: Vna, sweep: FrequencySweep, parameters: list[Parameter]
    ) -> None:
        together = instrument.measure(sweep, parameters[::-1]).values[::-1]
        for parameter, trace in zip(parameters, together, strict=True):
            assert np.abs(instrument.measure(sweep, [parameter]).values[0] - trace).max() < 0.01

    def test_each_measurement_is_a_new_sweep(self, instrument: Vna, sweep: FrequencySweep) -> None:
        first, second = (instrument.measure(sweep, [(1, 1)]).values for _ in range(2))
        assert not np.array_equal(first, second), "two sweeps never have the same noise"

    def test_what_it_cannot_measure_is_refused(self, instrument: Vna, sweep: FrequencySweep) -> None:
        limits = instrument.describe()
        for wrong in (
            dataclasses.replace(sweep, stop_hz=2 * limits.frequency_hz[1]),
            dataclasses.replace(sweep, points=limits.max_points + 1),
            dataclasses.replace(sweep, power_dbm=instrument.settings.max_power_dbm + 1),
        ):
            with pytest.raises(InputError):
                instrument.measure(wrong, [(1, 1)])
        with pytest.raises(InputError):
            instrument.measure(sweep, [(limits.ports + 1, 1)])

    def test_it_measures_again_after_being_made_safe_or_closed(
        self, instrument: Vna, sweep: FrequencySweep
    ) -> None:
        before = instrument.measure(sweep, [(1, 1)]).values
        instrument.make_safe()
        instrument.make_safe()
        assert np.abs(instrument.measure(sweep, [(1, 1)]).values - before).max() < 0.01
        instrument.close()
        instrument.close()
        instrument.open()
        assert np.abs(instrument.measure(sweep, [(1, 1)]).values - before).max() < 0.01

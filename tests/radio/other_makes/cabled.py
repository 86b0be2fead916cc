"""A make of radio with no timestamps, as its own module would give it.

Its driver is a cable with a direct path and a target 3000 m beyond, and it starts to receive at
the sample of a PRI that `device` names.
"""

from gnuradio import blocks, gr, scefm
from gnuradio.scefm.blocks.support.base import DONE
from gnuradio.scefm.radio.front_end import FrontEnd, RadioIdentity, SyncedOutput
from gnuradio.scefm.waveform.sync import sync_for


class Output(SyncedOutput):
    def __init__(self, radar):
        super().__init__("cabled_output", radar, 1)
        self._radar = radar

    def process(self, inputs, outputs):
        position = self.nitems_written(0)
        if position == 0:
            self.span.resume_at(0)
            self.mark(0, sync_for(self._radar, 0))
        if self.span.is_over:
            return DONE
        count = min(len(inputs[0]), len(outputs[0]), self.span.samples_left(position))
        outputs[0][:count] = inputs[0][:count]
        self.span.pass_to(position + count)
        self.consume(0, count)
        return count


class front_end(FrontEnd):
    live, timed = False, False

    def __init__(self, radar, frequency_hz, device, **settings):
        super().__init__("cabled_radar", 1)
        self.radar, rate_hz = radar.centred(), radar.tx_sample_rate_hz
        self.identity = RadioIdentity("a cable", rate_hz, rate_hz, frequency_hz)
        self.most_gains_db = (0.0, 0.0)
        cable = scefm.channel(self.radar, [(0, 50), (3000, 30)])
        source = blocks.skiphead(gr.sizeof_gr_complex, int(device))
        self.connect(scefm.pulse_source(self.radar), cable, source)
        self.deliver(source, Output(self.radar))

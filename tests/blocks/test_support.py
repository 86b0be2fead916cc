"""Each piece of `blocks/support` makes up for something that GNU Radio does not do."""

import pytest
from gnuradio import blocks, gr, scefm
from gnuradio.scefm.blocks.support import ownership
from gnuradio.scefm.blocks.support.gate import Gate
from graphs import output_of

RADAR = scefm.Radar()


def test_a_gnu_radio_that_hides_its_flowgraph_is_refused_at_the_first_connection(monkeypatch):
    source = scefm.pulse_source(RADAR)
    source.to_basic_block()  # Outside `connect` there is no graph to find, and that is no fault.
    monkeypatch.setattr(ownership, "_CONNECT_FRAMES", 1)
    ownership._connect_shows_its_graph.cache_clear()
    try:
        with pytest.raises(ValueError, match="does not know"):
            gr.top_block().connect(source, blocks.null_sink(8))
    finally:
        ownership._connect_shows_its_graph.cache_clear()


def test_the_gate_ends_an_endless_stream_on_a_whole_frame():
    assert len(output_of(scefm.pulse_source(RADAR), Gate(RADAR, 3, 2))) == 6 * 6000

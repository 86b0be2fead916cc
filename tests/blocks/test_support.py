"""Each piece of `blocks/support` makes up for something that GNU Radio does not do."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, scefm
from gnuradio.scefm.blocks.support import ownership, tags
from gnuradio.scefm.blocks.support.serialised import plain_dict, samples_to_pmt
from hypothesis import given
from hypothesis import strategies as st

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


WORDS = st.text(st.characters(codec="utf-8"), max_size=300)
PLAIN = st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False) | WORDS


@given(st.dictionaries(WORDS, PLAIN))
def test_a_plain_dict_is_read_as_pmt_reads_it(items):
    found = plain_dict(value := pmt.to_pmt(items))
    assert found == items == (pmt.to_python(value) or {})
    assert all(type(found[name]) is type(items[name]) for name in items)


def test_a_sync_with_other_values_in_it_is_still_read():
    value = pmt.to_pmt({"pulse": 7, "gains": [1.0, 2.0]})
    assert plain_dict(value) is plain_dict(pmt.PMT_T) is None
    assert tags.decode_sync(value).pulse == 7
    counted = pmt.dict_add(pmt.make_dict(), pmt.intern("pulse"), pmt.from_uint64(9))
    assert tags.decode_sync(counted).pulse == 9


def test_samples_become_the_vector_that_pmt_would_make():
    samples = np.random.default_rng(0).normal(size=140_000).astype(np.float32).view(np.complex64)
    assert pmt.equal(samples_to_pmt(samples), pmt.to_pmt(samples))

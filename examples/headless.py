"""Ranges three simulated targets, one of them moving, with no display.

./run python examples/headless.py
"""

from gnuradio import gr, scefm

radar = scefm.Radar(modulus=0.98, eta=0.2)
targets = [
    scefm.Target(20.0, snr_db=30),
    scefm.Target(21.4, snr_db=15),
    scefm.Target(350.0, snr_db=20, speed_m_s=-300),
]
frames: list[scefm.Frame] = []

top_block = gr.top_block()
top_block.connect(
    scefm.pulse_source(radar, pulses=40),
    scefm.channel(radar, targets),
    scefm.receiver(radar, pulses=8, on_frames=frames.extend),
)
top_block.run()

for frame in frames:
    found = (f"{t.range_m:.3f} ± {t.range_std_m:.3f} m" for t in frame.targets)
    print(f"frame {frame.frame}:", ", ".join(found))

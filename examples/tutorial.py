# %% [markdown]
# # Ten minutes with gr-scefm
#
# This follows one echo from the pulse to a table. It is a script and a notebook at once:
# run `./run python examples/tutorial.py`, or open that file in an editor that knows `# %%` cells.
#
# ## 1. A pulse
#
# A radar sends a *pulse*, listens, and sends the next a *PRI* (pulse repetition interval) later.
# Ours is a chirp that sweeps 40 MHz. The wider the sweep, the finer the *cell*: the distance at
# which two targets can be told apart.
#
# To hold 40 MHz takes 40 million I/Q samples a second. We take only 12.5 million, so the sweep
# folds over three times.

# %%
import matplotlib.pyplot as plt
import numpy as np
import scipy.io.wavfile
from gnuradio import scefm

pulse = {"f_low_hz": -20e6, "bandwidth_hz": 40e6, "duration_s": 20e-6, "pri_s": 100e-6}
linear = scefm.Radar("lfm", sample_rate_hz=12.5e6, **pulse)
elliptic = scefm.Radar("scefm", modulus=0.98, sample_rate_hz=12.5e6, **pulse)
print(f"a cell is {elliptic.cell_m:.2f} m, and echoes are whole up to {elliptic.max_range_m:.0f} m")

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
scefm.plot.pulse(linear, ax=left)
scefm.plot.pulse(elliptic, ax=right)

# %% [markdown]
# The linear chirp's folds are parallel, so each looks like a delayed copy of the others. SC-EFM
# bends the sweep, by as much as its *modulus* m says, so that no two folds are alike.
#
# ## 2. Its ghosts
#
# Here is a single target at 3 km. The *profile* is the matched filter's output at each range. Every
# peak away from the target is a *ghost*, and those beside it are its *sidelobes*. A plain threshold
# would report them all.

# %%
_, rows = plt.subplots(2, figsize=(9, 5), sharex=True, layout="constrained")
for radar, ax in zip((linear, elliptic), rows, strict=True):
    samples = scefm.echoes(radar, [scefm.Target(3000, snr_db=35)])
    scefm.plot.profile(samples, radar, max_range_m=6000, ax=ax)
    print(f"{radar.label}: the worst ghost is at {scefm.analysis.assess(radar).ghost_db:.0f} dB")

# %% [markdown]
# SC-EFM spreads the ghosts thin, but a strong target still lifts them over the threshold.
#
# ## 3. The fit
#
# So the detector explains the samples as a sum of echoes, and reports only those that it needs. A
# ghost vanishes with its cause, and a real target does not. This weak one lies exactly on the
# linear chirp's first ghost.

# %%
samples = scefm.echoes(linear, [scefm.Target(3000, snr_db=35), scefm.Target(3936.9, snr_db=25)])
scefm.plot.profile(samples, linear, max_range_m=6000)
for target in scefm.detect(samples, linear)[0].targets:
    print(f"{target.range_m:.1f} ± {target.range_std_m:.2f} m, {target.snr_db:.0f} dB")

# %% [markdown]
# The ranges are far finer than a cell, and each comes with its own doubt.
#
# ## 4. A mover
#
# A *frame* is the pulses that make one report. They are summed, unless you ask for Doppler: then
# the turn of an echo's phase from pulse to pulse gives its speed. That needs the radio frequency.

# %%
scene = [scefm.Target(120, snr_db=15, speed_m_s=-20), scefm.Target(180, snr_db=10, speed_m_s=30)]
samples = scefm.echoes(elliptic, scene, pulses=128, frequency_hz=2.45e9)
road = {"pulses": 128, "frequency_hz": 2.45e9, "max_range_m": 400, "max_speed_m_s": 60}
frames = scefm.detect(samples, elliptic, doppler=True, **road)
scefm.plot.range_doppler(scefm.range_doppler(samples, elliptic, **road), frames)
for target in frames[0].targets:
    print(f"{target.range_m:.1f} m at {target.speed_m_s:+.1f} m/s")

# %% [markdown]
# ## 5. A recording of your own
#
# A real recording starts anywhere, and its strongest echo is the *direct path* from antenna to
# antenna. If you have none, this writes one as an SDR program would: I and Q in a stereo WAV.

# %%
sent = {"waveform": "lfm", "f_low_hz": -8e6, "bandwidth_hz": 16e6, "duration_s": 20e-6}
radar = scefm.Radar(**sent, pri_s=100e-6, sample_rate_hz=20e6)
iq = scefm.echoes(radar, [(0, 50), (300, 25), (750, 20)], pulses=200)[777:] / 100
scipy.io.wavfile.write("capture.wav", 20_000_000, np.column_stack([iq.real, iq.imag]))

# %% [markdown]
# The file knows its rate. You describe the pulse, and ask for ranges from the direct path on.

# %%
frames = scefm.detect("capture.wav", **sent, pri_s=100e-6, pulses=8, zero_range_m="direct")
scefm.plot.ranges(frames)
columns = scefm.table(frames)  # pandas.DataFrame(columns) takes this.
print(len(frames), "frames, with targets at", np.unique(columns["range_m"].round(-1)), "m")
plt.show()

# %% [markdown]
# Next, try the same [in the shell](../README.md#your-own-recording) or
# [in Companion](blocks.md#a-recording-in-companion), look up [any Python name](python.md), or
# [connect a radio](field.md).

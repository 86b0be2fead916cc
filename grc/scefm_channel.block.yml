id: scefm_channel
label: SC-EFM Channel
category: '[SC-EFM]'
flags: [python]

parameters:
- id: radar
  label: Radar
  dtype: raw
  default: scefm_radar_0
  hide: part
- id: targets
  label: Targets (m, dB)
  dtype: raw
  default: '[(20, 25), (21.4, 25)]'
- id: antennas
  label: Antennas (m)
  dtype: raw
  default: None
  hide: ${ 'none' if antennas else 'part' }
- id: clutter
  label: Clutter (m, m, dB)
  dtype: raw
  default: '[]'
  hide: ${ 'none' if clutter else 'part' }
- id: stations
  label: Stations (Hz, dB)
  dtype: raw
  default: '[]'
  hide: ${ 'none' if stations else 'part' }
- id: bursts
  label: Bursts (dB, share)
  dtype: raw
  default: '[]'
  hide: ${ 'none' if bursts else 'part' }
- id: faults
  label: Faults
  dtype: raw
  default: scefm.Faults()
  hide: part
- id: noise_power
  label: Noise Power
  category: Expert
  dtype: real
  default: 1e-6
  hide: part
- id: seed
  label: Noise Seed
  category: Expert
  dtype: raw
  default: '0'
  hide: part
- id: carrier
  label: Frequency (Hz)
  category: Expert
  dtype: raw
  default: None
  hide: part

asserts:
- ${ isinstance(radar, scefm.Radar) }
- ${ isinstance(targets, (list, tuple)) and all(scefm.Target.of(t) for t in targets) }
- ${ scefm.Surroundings(clutter, (), bursts, stations) is not None }
- ${ isinstance(faults, scefm.Faults) }
- ${ 2 <= len(antennas) <= 8 if antennas else all(scefm.Target.of(t).angle_deg is None for t in targets) }
- ${ noise_power > 0 }

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ len(antennas) if antennas else 1 }

templates:
  imports: from gnuradio import scefm
  make: scefm.channel(${radar}, ${targets}, ${noise_power}, ${seed}, ${carrier}, scefm.Surroundings(${clutter}, bursts=${bursts}, stations=${stations}), faults=${faults}, antennas_m=${antennas})
  callbacks:
  - set_targets(${targets})

documentation: |-
  Delays its input to each target and back, sums the echoes and adds noise.

  Input and output: complex samples at the transmit rate.

  Targets: a list of (range in m, SNR in dB, phase in rad, speed in m/s, angle in degrees); all but the range may be left out. The SNR is one unit-amplitude pulse's in one channel, after the matched filter. Put 'car' or 'drone' first for a body with wheels or rotors, as in ('car', 80, 20, 0, -15). Targets can change while running.
  A target by its RCS is scefm.analysis.Link(dBm, dBi, noise figure in dB, frequency).target(radar, range in m, RCS in m²), as in [scefm.analysis.Link(0, 10, 8, 2.45e9).target(scefm_radar_0, 100, 10, speed_m_s=-15)].
  Antennas: the positions of 2 to 8 receive antennas on a line, such as [0, 0.061], each with an output. A target's angle needs them, and is from broadside, positive toward higher positions. Set Frequency too.
  Clutter: patches of ground, as (from, to, SNR a cell), such as [(10, 110, 20)]. Add a spread of speeds in m/s for swaying trees, (10, 110, 20, 0.25), and then a speed for rain, (10, 500, 0, 1.5, 6).
  Stations: a carrier is (frequency in the stream, dB over a sample's noise). Others are ('wifi', dB, share of the time), ('bluetooth', dB), ('radar', dB, PRI), ('fm', dB, frequency) and ('wide', dB, frequency, width), or the name alone, as in ['wifi'].
  Bursts: a packet at a random place in each PRI, as (power over a sample's noise, share of the PRI).
  Faults: a radio's analogue ones, such as scefm.Faults.ordinary() or scefm.Faults(rx_image_dbc=-35).
  Noise Power: in one sample.
  Noise Seed: None adds no noise.
  Frequency: the radio frequency of 0 Hz, for moving targets' Doppler shift. None takes the radar's band to be on the air as it is. The receiver and a recording learn it from the stream.

file_format: 1

id: scefm_pulse_source
label: SC-EFM Pulse Source
category: '[SC-EFM]'
flags: [python]

parameters:
- id: radar
  label: Radar
  dtype: raw
  default: scefm_radar_0
  hide: part
- id: pulses
  label: 'Pulses (0: endless)'
  dtype: int
  default: '0'
- id: amplitude
  label: Amplitude
  dtype: real
  default: '1.0'
  hide: part

asserts:
- ${ isinstance(radar, scefm.Radar) }
- ${ pulses >= 0 }
- ${ amplitude >= 0 }

outputs:
- domain: stream
  dtype: complex

templates:
  imports: from gnuradio import scefm
  make: scefm.pulse_source(${radar}, ${pulses}, ${amplitude})
  callbacks:
  - set_radar(${radar})
  - set_amplitude(${amplitude})

documentation: |-
  A train of the radar's pulses, at its transmit rate and with its baseband shift. Amplitude is the pulse's peak.

  Output: complex samples. A scefm_sync tag marks the first pulse and each change, so that the receiver follows. Any delay between here and the receiver, a Delay block's or a filter's, is a range.

  It runs as fast as it can: in a simulation with a display, put a Throttle after it.

file_format: 1

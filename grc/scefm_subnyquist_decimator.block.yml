id: scefm_subnyquist_decimator
label: SC-EFM Sub-Nyquist Decimator
category: '[SC-EFM]'
flags: [python]

parameters:
- id: radar
  label: Radar
  dtype: raw
  default: scefm_radar_0
  hide: part
- id: input_rate
  label: Input Rate (S/s)
  category: Expert
  dtype: raw
  default: None
  hide: part
- id: real_input
  label: Real Input
  category: Expert
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: ${ 'part' if channels == 1 else 'none' }

asserts:
- ${ 1 <= channels <= 8 }
- ${ isinstance(radar, scefm.Radar) }
- ${ input_rate is None or input_rate >= radar.sample_rate_hz }
- ${ radar.real_adc or not real_input }

inputs:
- domain: stream
  dtype: ${ 'float' if real_input else 'complex' }
  multiplicity: ${ channels }

outputs:
- domain: stream
  dtype: ${ 'float' if getattr(radar, 'real_adc', False) else 'complex' }
  multiplicity: ${ channels }

templates:
  imports: from gnuradio import scefm
  make: scefm.subnyquist_decimator(${radar}, ${input_rate}, ${real_input}, ${channels})

documentation: |-
  The slow ADC: samples its input at the radar's ADC rate, with no anti-alias filter.

  A whole ratio N keeps samples 0, N, 2N…; any other ratio interpolates round the band's centre. Tags move to the next sample kept.

  Output: complex samples, or real ones if the radar has a real ADC.

  Input Rate: None for the radar's transmit rate, or its ADC's if the stream shows that.
  Channels: one port on each side for each antenna.

file_format: 1

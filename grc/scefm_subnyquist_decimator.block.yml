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

asserts:
- ${ isinstance(radar, scefm.Radar) }
- ${ input_rate is None or input_rate >= radar.sample_rate_hz }
- ${ radar.real_adc or not real_input }

inputs:
- domain: stream
  dtype: ${ 'float' if real_input else 'complex' }

outputs:
- domain: stream
  dtype: ${ 'float' if getattr(radar, 'real_adc', False) else 'complex' }

templates:
  imports: from gnuradio import scefm
  make: scefm.subnyquist_decimator(${radar}, ${input_rate}, ${real_input})

documentation: |-
  The slow ADC: samples its input at the radar's ADC rate, with no anti-alias filter.

  A whole ratio N keeps samples 0, N, 2N…; any other ratio interpolates round the band's centre. Tags move to the next sample kept.

  Output: complex samples, or real ones if the radar has a real ADC.

  Input Rate: None for the radar's transmit rate.

file_format: 1

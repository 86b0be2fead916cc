id: scefm_sigmf_source
label: SC-EFM SigMF Source
category: '[SC-EFM]'
flags: [python]

parameters:
- id: radar
  label: Radar
  dtype: raw
  default: scefm_radar_0
  hide: part
- id: path
  label: Recording
  dtype: file_open
  default: recording
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: channel
  label: Channel
  category: Expert
  dtype: raw
  default: None
  hide: part

asserts:
- ${ isinstance(radar, scefm.Radar) }
- ${ len(path) > 0 }
- ${ channel is None or channel >= 0 }

outputs:
- domain: stream
  dtype: ${ 'float' if getattr(radar, 'real_adc', False) else 'complex' }

templates:
  imports: from gnuradio import scefm
  make: scefm.sigmf_source(${path}, ${radar}, ${channel}, ${repeat})

documentation: |-
  Plays a SigMF recording, with a scefm_sync tag at its start and after each gap. Set the Receiver's input to the ADC's rate, and give it the calibration if the recording was made with one.

  Recording: the meta file, the data file, their stem or a .sigmf archive. The receiver takes its waveform, modulus and shift from it; a radar that it otherwise contradicts is refused.
  Channel: which one, from 0, in a recording of several.

file_format: 1

id: scefm_sigmf_source
label: SC-EFM SigMF and File Source
category: '[SC-EFM]'
flags: [python]
settings: FileOptions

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
- id: antennas
  label: Antennas (m)
  dtype: raw
  default: None
  hide: ${ 'none' if antennas else 'part' }
- {option: swap_iq}
- {option: rate_hz, category: Expert, more: "If neither is there, it is the radar's ADC rate."}
- {option: format, category: Expert}
- {option: channel, category: Expert}
- {option: variable, category: Expert}
- {option: layout, category: Expert}
- {option: header_bytes, category: Expert}
- others

asserts:
- ${ isinstance(radar, scefm.Radar) }
- ${ len(path) > 0 }
- ${ not antennas or 2 <= len(antennas) <= 8 }
- ${ channel is None or (len(channel) == len(antennas) if antennas else channel >= 0) }
- ${ not (swap_iq and getattr(radar, 'real_adc', False)) }

outputs:
- domain: stream
  dtype: ${ 'float' if getattr(radar, 'real_adc', False) else 'complex' }
  multiplicity: ${ len(antennas) if antennas else 1 }

templates:
  make: |-
    scefm.sigmf_source(${path}, ${radar}, repeat=${repeat},
    <keywords>
        antennas_m=${antennas} or [])

documentation: |-
  Plays a recording, with a scefm_sync tag at its start and after each gap. Set the Receiver's input to the ADC's rate, and give it the calibration if the recording was made with one.

  Recording: SigMF (either file, their stem or an archive), WAV, .sdriq, a File Meta Sink's file, NumPy, MATLAB, HDF5, Digital RF (a channel's drf_properties.h5) or raw. The receiver takes its waveform, modulus and shift from SigMF that has them; a radar that it otherwise contradicts is refused. The console says which array was taken, what came from the file's name, and on which frequency any speeds will rest.
  Antennas: the positions of 2 to 8 on a line, such as [0, 0.061], for a recording with a channel for each. Each gets an output. Give the Receiver the same.
  <options>

file_format: 1

# Made by grc/make.py from templates/sigmf_source.yml.
id: scefm_sigmf_source
label: SC-EFM SigMF and File Source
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
- id: antennas
  label: Antennas (m)
  dtype: raw
  default: None
  hide: ${ 'none' if antennas else 'part' }
- id: swap_iq
  label: Swap I and Q
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if swap_iq == False else 'none' }
- id: rate
  label: Sample Rate (S/s)
  dtype: raw
  default: None
  category: Expert
  hide: ${ 'part' if rate is None else 'none' }
- id: format
  label: Format
  dtype: string
  default: ''
  category: Expert
  hide: ${ 'part' if format == '' else 'none' }
- id: channel
  label: Channel
  dtype: raw
  default: None
  category: Expert
  hide: ${ 'part' if channel is None else 'none' }
- id: variable
  label: Variable
  dtype: string
  default: ''
  category: Expert
  hide: ${ 'part' if variable == '' else 'none' }
- id: layout
  label: Layout
  dtype: enum
  default: None
  options: [None, '''rows''', '''columns''']
  option_labels: [Automatic, A pulse in each row, A pulse in each column]
  category: Expert
  hide: ${ 'part' if layout == 'None' else 'none' }
- id: header_bytes
  label: Header Bytes
  dtype: raw
  default: None
  category: Expert
  hide: ${ 'part' if header_bytes is None else 'none' }
asserts:
- ${ isinstance(radar, scefm.Radar) }
- ${ len(path) > 0 }
- ${ not antennas or 2 <= len(antennas) <= 8 }
- ${ channel is None or (len(channel) == len(antennas) if antennas else channel >= 0) }
- ${ not (swap_iq and getattr(radar, 'real_adc', False)) }
- ${ rate is None or 0 < rate }
- ${ header_bytes is None or 0 <= header_bytes }
outputs:
- domain: stream
  dtype: ${ 'float' if getattr(radar, 'real_adc', False) else 'complex' }
  multiplicity: ${ len(antennas) if antennas else 1 }
templates:
  imports: |-
    from gnuradio import scefm
    import gnuradio.scefm.options.labels
  make: |-
    scefm.sigmf_source(${path}, ${radar}, repeat=${repeat},
        swap_iq=${swap_iq}, rate_hz=${rate}, format=${format},
        channel=${channel}, variable=${variable}, layout=${layout},
        header_bytes=${header_bytes},
        antennas_m=${antennas} or [])
documentation: |-
  Plays a recording, with a scefm_sync tag at its start and after each gap. Set the Receiver's input to the ADC's rate, and give it the calibration if the recording was made with one.

  Recording: SigMF (either file, their stem or an archive), WAV, .sdriq, a File Meta Sink's file, NumPy, MATLAB, HDF5, Digital RF (a channel's drf_properties.h5) or raw. The receiver takes its waveform, modulus and shift from SigMF that has them; a radar that it otherwise contradicts is refused. The console says which array was taken, what came from the file's name, and on which frequency any speeds will rest.
  Antennas: the positions of 2 to 8 on a line, such as [0, 0.061], for a recording with a channel for each. Each gets an output. Give the Receiver the same.
  Swap I and Q: exchange I and Q, in a background's file too.
  Sample Rate: the sample rate, in place of the file's. If neither is there, it is the radar's ADC rate.
  Format: a raw file's samples: cf32, ci16, rf32, ci16_be…; for real ones, that they are I and Q.
  Channel: which of several, from 0; with Antennas, a list in the order of their positions.
  Variable: which of several arrays, such as rx, s.x or rx{2}; I,Q joins two real ones.
  Layout: whether each row or each column of an array is a pulse.
  Header Bytes: skip a raw file's header of so many bytes; 0 if it only seems to have one.
file_format: 1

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
- id: swap_iq
  label: Swap I and Q
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if swap_iq else 'part' }
- id: antennas
  label: Antennas (m)
  dtype: raw
  default: None
  hide: ${ 'none' if antennas else 'part' }
- id: format
  label: Format
  category: Expert
  dtype: string
  default: ''
  hide: part
- id: rate
  label: Sample Rate (S/s)
  category: Expert
  dtype: raw
  default: None
  hide: part
- id: variable
  label: Variable
  category: Expert
  dtype: string
  default: ''
  hide: part
- id: layout
  label: A Pulse to Each
  category: Expert
  dtype: enum
  default: None
  options: [None, "'rows'", "'columns'"]
  option_labels: [Automatic, Row, Column]
  hide: part
- id: channel
  label: Channel
  category: Expert
  dtype: raw
  default: None
  hide: part
- id: header_bytes
  label: Header Bytes
  category: Expert
  dtype: raw
  default: None
  hide: part

asserts:
- ${ isinstance(radar, scefm.Radar) }
- ${ len(path) > 0 }
- ${ not antennas or 2 <= len(antennas) <= 8 }
- ${ channel is None or (len(channel) == len(antennas) if antennas else channel >= 0) }
- ${ header_bytes is None or header_bytes >= 0 }
- ${ rate is None or rate > 0 }
- ${ not (swap_iq and getattr(radar, 'real_adc', False)) }

outputs:
- domain: stream
  dtype: ${ 'float' if getattr(radar, 'real_adc', False) else 'complex' }
  multiplicity: ${ len(antennas) if antennas else 1 }

templates:
  imports: from gnuradio import scefm
  make: scefm.sigmf_source(${path}, ${radar}, ${channel}, ${repeat}, rate_hz=${rate}, format=${format}, variable=${variable}, layout=${layout}, swap_iq=${swap_iq}, header_bytes=${header_bytes}, antennas_m=${antennas} or [])

documentation: |-
  Plays a recording, with a scefm_sync tag at its start and after each gap. Set the Receiver's input to the ADC's rate, and give it the calibration if the recording was made with one.

  Recording: SigMF (either file, their stem or an archive), WAV, .sdriq, a File Meta Sink's file, NumPy, MATLAB, HDF5, Digital RF (a channel's drf_properties.h5) or raw. The receiver takes its waveform, modulus and shift from SigMF that has them; a radar that it otherwise contradicts is refused. The console says which array was taken, what came from the file's name, and on which frequency any speeds will rest.
  Swap I and Q: for a recorder that stores Q first.
  Antennas: the positions of 2 to 8 on a line, such as [0, 0.061], for a recording with a channel for each. Each gets an output. Give the Receiver the same.
  Format: a raw file's samples, such as cf32 or ci16; or, for a file of real numbers, that they are I and Q in turn.
  Sample Rate: in place of the file's own. If neither is there, it is the radar's ADC rate.
  Variable: which of several arrays, such as rx, s.x or rx{2}. I,Q joins two real ones.
  A Pulse to Each: for an array whose shape and samples do not settle it.
  Channel: which one, from 0, in a recording of several. With Antennas, a list such as [2, 0] chooses and orders them.
  Header Bytes: how many to skip at the start of a raw file; 0 if it only seems to have a header.

file_format: 1

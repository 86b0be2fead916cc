id: scefm_matched_filter
label: SC-EFM Matched Filter
category: '[SC-EFM]'
flags: [python]

parameters:
- id: radar
  label: Radar
  dtype: raw
  default: scefm_radar_0
  hide: part
- id: pulses
  label: Pulses Summed
  dtype: int
  default: '1'
- id: output
  label: Output
  dtype: enum
  default: frame
  options: [frame, profile, both]
  option_labels:
  - Frame (for the detector)
  - Range profile
  - Both
  hide: part
- id: oversample
  label: Profile Oversampling
  dtype: int
  default: '1'
  hide: ${ 'all' if output == 'frame' else 'none' }
- id: doppler
  label: Keep Pulses for Doppler
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if doppler else 'part' }
- id: follow_direct
  label: Follow Direct Path
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if follow_direct else 'part' }
- id: frequency
  label: Frequency (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if frequency is None else 'none' }
- id: reference
  label: Reference
  category: Expert
  dtype: raw
  default: None
  hide: part
- id: clean
  label: Leave Out Bursts
  category: Expert
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: wait_for_sync
  label: Wait for Sync Tag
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
- ${ channels == 1 or output == 'frame' }
- ${ isinstance(radar, scefm.Radar) }
- ${ 1 <= pulses <= 2**20 }
- ${ output == 'frame' or not (doppler or follow_direct) }
- ${ 1 <= oversample <= 256 }

inputs:
- domain: stream
  dtype: ${ 'float' if getattr(radar, 'real_adc', False) else 'complex' }
  multiplicity: ${ channels }

outputs:
- domain: stream
  dtype: complex
- domain: stream
  dtype: complex
  label: profile
  hide: ${ output != 'both' }

templates:
  imports: from gnuradio import scefm
  make: scefm.matched_filter(${radar}, ${pulses}, '${output}', ${oversample}, ${reference}, ${wait_for_sync}, ${clean}, ${doppler}, ${follow_direct}, ${frequency}, ${channels})

documentation: |-
  Cuts ADC samples into PRIs, sums some of them coherently into a frame, and compresses it.

  A scefm_sync tag marks a PRI's start; without one, sample 0 does. A frame that a gap breaks is dropped and counted.

  Frame: one PRI of summed samples, for the Ghost Detector.
  Range profile: complex, with Oversampling points for each sample of a PRI. 1 is the paper's grid, which loses targets between its points.

  Keep Pulses for Doppler: a frame then holds all its pulses, as it does when the PRI is no whole number of samples.
  Follow Direct Path: find the pulses in any stream, and follow their timing and tuning. Set the detector's Range Zero to the direct path, which turns this on by itself if it comes next. Frequency, that of the samples' 0 Hz, helps.
  Channels: one input for each antenna, whose positions go to the detector. The first one's direct path times them all.
  Reference: a scefm.Reference, in place of the pulse's formula.
  Leave Out Bursts: from a sum of three pulses or more.
  Wait for Sync Tag: for a stream that is joined midway.

file_format: 1

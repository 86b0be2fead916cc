id: scefm_tracker
label: SC-EFM Tracker
category: '[SC-EFM]'
flags: [python]

parameters:
- id: radar
  label: Radar
  dtype: raw
  default: scefm_radar_0
  hide: part
- id: frequency
  label: Frequency (Hz)
  dtype: real
  default: '0'
- id: max_acceleration
  label: Max Acceleration (m/s²)
  dtype: raw
  default: None
- id: coast
  label: Coast (s)
  dtype: real
  default: '1'
- id: target_length
  label: Target Length (m)
  dtype: raw
  default: None
  hide: part

asserts:
- ${ frequency >= 0 }
- ${ max_acceleration is None or 0 < max_acceleration <= 1e6 }
- ${ 0 <= coast <= 1e4 }
- ${ target_length is None or 0 <= target_length <= 1e6 }

inputs:
- domain: message
  id: detections

outputs:
- domain: message
  id: tracks
  optional: true

templates:
  imports: from gnuradio import scefm
  make: |-
    scefm.tracker(${radar}, ${frequency}, max_acceleration_m_s2=${max_acceleration},
        coast_s=${coast}, target_length_m=${target_length})

documentation: |-
  Follows targets from frame to frame, and gives each an id and a speed, with or without Doppler.

  Connect the detections port of the Receiver or the Ghost Detector. Each frame comes out with "tracks" added: id, range_m, range_std_m, speed_m_s, speed_std_m_s and missed, and with several antennas angle_deg and angle_std_deg. Angles also keep apart targets that cross in range. Send it to the Detection Log, or to the Range Display's tracks port.

  Frequency: the radio frequency of the samples' 0 Hz, or 0 for no carrier. With it, a speed beyond the fold is unfolded once the change of range shows it.

  Max Acceleration: the greatest change of radial speed to expect. None is 10, scaled for a slower wave.

  Coast: how long a track may go on without a detection.

  Target Length: echoes that move together, with gaps no longer than this or two range cells, are one target. With 0, each has its own track. None is 6, and less for a slower wave. With angles, a target is a third as wide as this.

file_format: 1

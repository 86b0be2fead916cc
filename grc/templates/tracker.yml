id: scefm_tracker
label: SC-EFM Tracker
category: '[SC-EFM]'
flags: [python]
settings: TrackerSettings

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
- {option: max_acceleration_m_s2, dtype: raw, default: None, hide: none, more: None is 10 for light.}
- {option: coast_s, hide: none}
- {option: target_length_m, dtype: raw, default: None, more: None is 6 for light.}
- others

asserts:
- ${ frequency >= 0 }

inputs:
- domain: message
  id: detections

outputs:
- domain: message
  id: tracks
  optional: true

templates:
  make: |-
    scefm.tracker(${radar}, ${frequency},
    <keywords>
    )

documentation: |-
  Follows targets from frame to frame, and gives each an id and a speed, with or without Doppler.

  Connect the detections port of the Receiver or the Ghost Detector. Each frame comes out with "tracks" added: id, range_m, range_std_m, speed_m_s, speed_std_m_s and missed, and with several antennas angle_deg and angle_std_deg. Angles also keep apart targets that cross in range. Send it to the Detection Log, or to the Range Display's tracks port.

  Frequency: the radio frequency of the samples' 0 Hz, or 0 for no carrier. With it, a speed beyond the fold is unfolded once the change of range shows it.
  <options>

file_format: 1

# Made by grc/make.py from templates/tracker.yml.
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
  hide: none
- id: coast
  label: Coast (s)
  dtype: real
  default: '1'
  hide: none
- id: target_length
  label: Target Length (m)
  dtype: raw
  default: None
  hide: ${ 'part' if target_length is None else 'none' }
asserts:
- ${ frequency >= 0 }
- ${ max_acceleration is None or 0 < max_acceleration <= 1e6 }
- ${ 0 <= coast <= 10000 }
- ${ target_length is None or 0 <= target_length <= 1e6 }
inputs:
- domain: message
  id: detections
outputs:
- domain: message
  id: tracks
  optional: true
templates:
  imports: |-
    from gnuradio import scefm
    import gnuradio.scefm.options.labels
  make: |-
    scefm.tracker(${radar}, ${frequency},
        max_acceleration_m_s2=${max_acceleration}, coast_s=${coast}, target_length_m=${target_length},
    )
documentation: |-
  Follows targets from frame to frame, and gives each an id and a speed, with or without Doppler.

  Connect the detections port of the Receiver or the Ghost Detector. Each frame comes out with "tracks" added: id, range_m, range_std_m, speed_m_s, speed_std_m_s and missed, and with several antennas angle_deg and angle_std_deg. Angles also keep apart targets that cross in range. Send it to the Detection Log, or to the Range Display's tracks port.

  Frequency: the radio frequency of the samples' 0 Hz, or 0 for no carrier. With it, a speed beyond the fold is unfolded once the change of range shows it.
  Max Acceleration: the greatest change of radial speed to expect; its default is less in sound. None is 10 for light.
  Coast: how long a track may go on without a detection.
  Target Length: echoes that move together, with gaps no longer than this or two range cells, are one target; its default is less in sound. With 0, each echo that the radar resolves has its own track. With angles, a target is a third as wide as this. None is 6 for light.
file_format: 1

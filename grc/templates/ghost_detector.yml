id: scefm_ghost_detector
label: SC-EFM Ghost Detector
category: '[SC-EFM]'
flags: [python]
settings: DetectorSettings

parameters:
- id: radar
  label: Radar
  dtype: raw
  default: scefm_radar_0
  hide: part
- id: range_zero
  label: Range Zero
  dtype: enum
  default: stated
  options: [stated, direct]
  option_labels: [Each PRI's start, The direct path]
  hide: ${ 'none' if range_zero == 'direct' else 'part' }
- {option: pfa, hide: none}
- option: method
  more: Choose Own function, and name it as a Python Module block does, such as my_module.detector.
- {option: doppler, more: Switch on the Matched Filter's too.}
- {option: antennas_m, more: The channels are the Matched Filter's inputs.}
- others
- {option: calibration, dtype: file_open, default: ''}
- {option: zero_range_m, default: None, by_hand: true}
- id: live
  label: When Too Slow
  category: Expert
  dtype: enum
  default: None
  options: [None, 'True', 'False']
  option_labels: [Automatic, Leave out frames, Hold the source back]
  hide: part

asserts:
- ${ isinstance(radar, scefm.Radar) }
- ${ range_zero != 'direct' or zero_range in (None, 'direct') }
- ${ min_range < (radar.max_range_m if max_range is None else max_range) }
- ${ max_range is None or max_range <= radar.pri_samples * radar.bin_m }
- ${ not doppler or (method in ('ghost-aware', 'own') and (max_speed is None or max_speed > min_speed)) }
- ${ method == 'ghost-aware' or not list_ghosts }
- ${ not antennas or (2 <= len(antennas) <= 8 and method in ('ghost-aware', 'own')) }

inputs:
- domain: stream
  dtype: complex
  label: frame

outputs:
- domain: message
  id: detections
  optional: true
- domain: message
  id: display
  optional: true

templates:
  make: |-
    scefm.ghost_detector(${radar},
    <keywords>
        zero_range_m=${ "'direct'" if range_zero == 'direct' else zero_range }, live=${live})
  callbacks:
  - set_pfa(${pfa})

documentation: |-
  Fits every echo in each frame, and reports those that no other echo's leakage explains.

  Input: the Matched Filter's frames.

  detections: a dict for each frame, with frame, time_s, status, lost_frames, noise_db and targets (range_m, range_std_m, snr_db, phase_rad).
  display: a few frames a second, for the Range Display.

  noise_db is one sample's noise power, and snr_db is against the noise alone. The status is 'obscured', and targets may be missing, if interference, clipping or clutter covered most of the frame, or if its noise is 10 dB over the quietest since the radio's gains changed.

  Range Zero: the direct path is the strongest echo. Choose it for someone else's recording, for two radios, and for a radio that is not calibrated: it finds the pulses wherever the stream starts, and gives their true shape. A Matched Filter just before this block then follows it.
  <options>
  When Too Slow: frames that are left out count in lost_frames. Automatic leaves them out behind a USRP, or the simulated radio and a Throttle; choose it yourself behind another radio or host. The console then says what share of real time was needed.

file_format: 1

id: scefm_ghost_detector
label: SC-EFM Ghost Detector
category: '[SC-EFM]'
flags: [python]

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
- id: pfa
  label: False Alarms a Cell
  dtype: real
  default: 1e-6
- id: method
  label: Detector
  dtype: enum
  default: ghost-aware
  options: [ghost-aware, threshold, ca-cfar, os-cfar]
  option_labels: [Ghost-aware, Paper's threshold, CA-CFAR, OS-CFAR]
  hide: ${ 'part' if method == 'ghost-aware' else 'none' }
- id: min_range
  label: Minimum Range (m)
  dtype: real
  default: '0'
  hide: ${ 'none' if min_range else 'part' }
- id: max_range
  label: Maximum Range (m)
  dtype: raw
  default: None
  hide: ${ 'part' if max_range is None else 'none' }
- id: doppler
  label: Doppler
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if doppler else 'part' }
- id: frequency
  label: Frequency (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if frequency is None else 'none' }
- id: min_speed
  label: Minimum Speed (m/s)
  dtype: real
  default: '0'
  hide: ${ 'none' if doppler else 'all' }
- id: max_speed
  label: Maximum Speed (m/s)
  dtype: raw
  default: None
  hide: ${ 'all' if not doppler else 'part' if max_speed is None else 'none' }
- id: antennas
  label: Antennas (m)
  dtype: raw
  default: None
  hide: ${ 'none' if antennas else 'part' }
- id: direct_angle
  label: Direct Path's Angle (°)
  dtype: raw
  default: None
  hide: ${ 'all' if not antennas else 'part' if direct_angle is None else 'none' }
- id: calibration
  label: Calibration File
  dtype: file_open
  default: ''
  hide: ${ 'none' if calibration else 'part' }
- id: dynamic_range
  label: Dynamic Range (dB)
  category: Expert
  dtype: raw
  default: None
  hide: part
- id: zero_range
  label: Zero Range (m)
  category: Expert
  dtype: raw
  default: None
  hide: part
- id: max_targets
  label: Most Targets
  category: Expert
  dtype: int
  default: '128'
  hide: part
- id: list_ghosts
  label: List Ghosts
  category: Expert
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: remove_dc
  label: Remove DC
  category: Expert
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: clean
  label: Remove Interference
  category: Expert
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: reference
  label: Reference
  category: Expert
  dtype: raw
  default: None
  hide: part
- id: background
  label: Background
  category: Expert
  dtype: raw
  default: None
  hide: part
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
- ${ 0 < pfa <= 0.1 }
- ${ range_zero != 'direct' or zero_range in (None, 'direct') }
- ${ min_range < (radar.max_range_m if max_range is None else max_range) }
- ${ max_range is None or max_range <= radar.pri_samples * radar.bin_m }
- ${ dynamic_range is None or dynamic_range > 0 }
- ${ not doppler or (method == 'ghost-aware' and min_speed >= 0 and (max_speed is None or max_speed > min_speed)) }
- ${ 1 <= max_targets <= 512 }
- ${ method == 'ghost-aware' or not list_ghosts }
- ${ not antennas or (2 <= len(antennas) <= 8 and method == 'ghost-aware') }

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
  imports: from gnuradio import scefm
  make: |-
    scefm.ghost_detector(${radar},
        method='${method}', pfa=${pfa}, min_range_m=${min_range}, max_range_m=${max_range},
        calibration=${calibration}, dynamic_range_db=${dynamic_range}, zero_range_m=${ "'direct'" if range_zero == 'direct' else zero_range },
        max_targets=${max_targets}, list_ghosts=${list_ghosts}, remove_dc=${remove_dc},
        reference=${reference}, background=${background}, clean=${clean},
    % if doppler == 'True':
        doppler=True, min_speed_m_s=${min_speed}, max_speed_m_s=${max_speed},
    % endif
    % if antennas.strip() not in ('None', '[]', '()'):
        antennas_m=${antennas}, direct_angle_deg=${direct_angle},
    % endif
        frequency_hz=${frequency}, live=${live})
  callbacks:
  - set_pfa(${pfa})

documentation: |-
  Fits every echo in each frame, and reports those that no other echo's leakage explains.

  Input: the Matched Filter's frames.

  detections: a dict for each frame, with frame, time_s, status, lost_frames, noise_db and targets (range_m, range_std_m, snr_db, phase_rad).
  display: a few frames a second, for the Range Display.

  noise_db is one sample's noise power, and snr_db is against the noise alone. The status is 'obscured', and targets may be missing, if interference, clipping or clutter covered most of the frame, or if its noise is 10 dB over the quietest since the radio's gains changed.

  Range Zero: the direct path is the strongest echo. Choose it for someone else's recording, for two radios, and for a radio that is not calibrated: it finds the pulses wherever the stream starts, and gives their true shape. Set the Matched Filter to follow it.
  False Alarms a Cell: expected in a frame of noise alone. It can change while running.
  Maximum Range: None for the last range whose echo ends before the next pulse. Echoes outside the span leave no ghosts inside it.
  Doppler: search each frame in range and speed; targets gain speed_m_s and speed_std_m_s. Switch on the Matched Filter's too.
  Frequency: the radio frequency of the samples' 0 Hz. None takes the radio's, the channel's or the recording's; 0 is no carrier.
  Minimum Speed: above 0, everything still is removed, and ground that sways more slowly. Maximum Speed: None for the speed at which they fold.
  Antennas: the positions of 2 to 8 receive antennas on a line, such as [0, 0.061], in the order of the Matched Filter's inputs. Targets gain angle_deg and angle_std_deg: from broadside, and positive toward higher positions.
  Direct Path's Angle: the channels' gains, phases and delays are calibrated on the strongest echo, which comes from this angle.
  Calibration File: from scefm calibrate; gives the measured pulse, zero range and dynamic range.
  Dynamic Range: nothing is reported that an error this far under a stronger echo could explain. None for 70 dB, or 20 dB behind an uncalibrated radio.
  Zero Range: the apparent range to call 0, or 'direct' to take it, with the pulse's true shape and the dynamic range, from the strongest echo.
  Remove Interference: carriers and an I/Q image are subtracted, a steady wide station is filtered out, and packets, clipped samples and those behind a T/R switch are left out. The console says what was done, and what it cost, when the flowgraph stops.
  Reference: a scefm.Reference. Background: one PRI of the empty scene, as an array; with a Zero Range of 'direct' it may start anywhere in the PRI.
  When Too Slow: frames that are left out count in lost_frames. Automatic leaves them out behind a USRP, or the simulated radio and a Throttle; choose it yourself behind another radio or host. The console then says what share of real time was needed.

file_format: 1

# Made by grc/make.py from templates/receiver.yml.
id: scefm_receiver
label: SC-EFM Receiver
category: '[SC-EFM]'
flags: [python]
parameters:
- id: radar
  label: Radar
  dtype: raw
  default: scefm_radar_0
  hide: part
- id: input
  label: Input
  dtype: enum
  default: transmit
  options: [transmit, adc]
  option_labels: [Find its rate, At the ADC's rate]
  hide: ${ 'none' if input == 'adc' or getattr(radar, 'real_adc', False) else 'part' }
- id: pulses
  label: Pulses Summed
  dtype: int
  default: '1'
  hide: none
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
  hide: none
- id: method
  label: Detector
  dtype: enum
  default: ghost-aware
  options: [ghost-aware, threshold, ca-cfar, os-cfar, own]
  option_labels: [Ghost-aware, Paper's threshold, CA-CFAR, OS-CFAR, Own function]
  hide: ${ 'part' if method == 'ghost-aware' else 'none' }
- id: own_method
  label: Own Detector
  dtype: raw
  default: None
  hide: ${ 'none' if method == 'own' else 'all' }
- id: min_range
  label: Minimum Range (m)
  dtype: real
  default: '0'
  hide: ${ 'part' if min_range == 0 else 'none' }
- id: max_range
  label: Maximum Range (m)
  dtype: raw
  default: None
  hide: ${ 'part' if max_range is None else 'none' }
- id: dynamic_range
  label: Dynamic Range (dB)
  category: Expert
  dtype: raw
  default: None
  hide: ${ 'part' if dynamic_range is None else 'none' }
- id: max_targets
  label: Most Targets
  category: Expert
  dtype: int
  default: '128'
  hide: ${ 'part' if max_targets == 128 else 'none' }
- id: list_ghosts
  label: List Ghosts
  category: Expert
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if list_ghosts == False else 'none' }
- id: remove_dc
  label: Remove DC
  category: Expert
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if remove_dc == True else 'none' }
- id: reference
  label: Reference
  category: Expert
  dtype: raw
  default: None
  hide: ${ 'part' if reference is None else 'none' }
- id: background
  label: Background
  category: Expert
  dtype: raw
  default: None
  hide: ${ 'part' if background is None else 'none' }
- id: clean
  label: Remove Interference
  category: Expert
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if clean == True else 'none' }
- id: doppler
  label: Doppler
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if doppler == False else 'none' }
- id: frequency
  label: Frequency (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if frequency is None else 'none' }
- id: min_speed
  label: Minimum Speed (m/s)
  dtype: real
  default: '0'
  hide: ${ 'all' if not doppler else 'part' if min_speed == 0 else 'none' }
- id: max_speed
  label: Maximum Speed (m/s)
  dtype: raw
  default: None
  hide: ${ 'all' if not doppler else 'part' if max_speed is None else 'none' }
- id: antennas
  label: Antennas (m)
  dtype: raw
  default: None
  hide: ${ 'part' if antennas is None else 'none' }
- id: direct_angle
  label: Direct Path's Angle (°)
  dtype: raw
  default: None
  hide: ${ 'all' if not antennas else 'part' if direct_angle is None else 'none' }
- id: stages
  label: Stages
  category: Expert
  dtype: raw
  default: '[]'
  hide: ${ 'part' if stages == [] else 'none' }
- id: calibration
  label: Calibration File
  dtype: file_open
  default: ''
  hide: ${ 'part' if calibration == '' else 'none' }
- id: zero_range
  label: Zero Range (m)
  category: Expert
  dtype: raw
  default: None
  hide: ${ 'part' if zero_range is None else 'none' }
- id: wait_for_sync
  label: Wait for Sync Tag
  category: Expert
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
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
- ${ range_zero != 'direct' or zero_range in (None, 'direct') }
- ${ min_range < (radar.max_range_m if max_range is None else max_range) }
- ${ max_range is None or max_range <= radar.pri_samples * radar.bin_m }
- ${ not doppler or (method in ('ghost-aware', 'own') and (max_speed is None or max_speed > min_speed)) }
- ${ not doppler or pulses >= 2 }
- ${ method == 'ghost-aware' or not list_ghosts }
- ${ not antennas or (2 <= len(antennas) <= 8 and method in ('ghost-aware', 'own')) }
- ${ 1 <= pulses <= 1.048576e6 }
- ${ 1e-30 <= pfa <= 0.1 }
- ${ method != 'own' or callable(own_method) }
- ${ dynamic_range is None or 0 < dynamic_range }
- ${ 1 <= max_targets <= 512 }
- ${ frequency is None or -10e12 <= frequency <= 10e12 }
- ${ 0 <= min_speed }
- ${ max_speed is None or 0 < max_speed }
- ${ direct_angle is None or -90 <= direct_angle <= 90 }
inputs:
- domain: stream
  dtype: ${ 'float' if input == 'adc' and getattr(radar, 'real_adc', False) else 'complex' }
  multiplicity: ${ len(antennas) if antennas else 1 }
outputs:
- domain: message
  id: detections
  optional: true
- domain: message
  id: display
  optional: true
templates:
  imports: |-
    from gnuradio import scefm
    import gnuradio.scefm.options.labels
  make: |-
    scefm.receiver(${radar}, ${pulses}, wait_for_sync=${wait_for_sync},
    % if input == 'adc':
        input_rate_hz=${radar}.sample_rate_hz, real_input=${radar}.real_adc,
    % endif
        pfa=${pfa}, method=${ own_method if method == 'own' else repr(method) }, min_range_m=${min_range},
        max_range_m=${max_range}, dynamic_range_db=${dynamic_range}, max_targets=${max_targets},
        list_ghosts=${list_ghosts}, remove_dc=${remove_dc}, reference=${reference},
        background=${background}, clean=${clean}, doppler=${doppler},
        frequency_hz=${frequency}, antennas_m=${antennas}, stages=${stages},
        calibration=${calibration},
    % if doppler.strip() not in ('False', 'None', '[]', '()'):
        min_speed_m_s=${min_speed}, max_speed_m_s=${max_speed},
    % endif
    % if antennas.strip() not in ('False', 'None', '[]', '()'):
        direct_angle_deg=${direct_angle},
    % endif
        zero_range_m=${ "'direct'" if range_zero == 'direct' else zero_range }, live=${live})
  callbacks:
  - set_pfa(${pfa})
documentation: |-
  Sub-Nyquist Decimator, Matched Filter and Ghost Detector in one block. It warns in the console if its input is clipped, or seems misread.

  Input: samples at the transmit rate, from the Channel or the USRP Radar; or at the ADC's rate, from a recording, another host or Keep M in N with M = 1. The stream's tag or its first pulses show which. For real samples, or echoes too weak to show in one pulse, choose the ADC's rate yourself.

  detections: a dict for each frame, with frame, time_s, status, lost_frames, noise_db and targets (range_m, range_std_m, snr_db, phase_rad).
  display: a few frames a second, for the Range Display.

  noise_db is one sample's noise power, and snr_db is against the noise alone. The status is 'obscured', and targets may be missing, if interference, clipping or clutter covered most of the frame, or if its noise is 10 dB over the quietest since the radio's gains changed.

  Range Zero: the direct path is the strongest echo. Choose it for someone else's recording, for two radios, and for a radio that is not calibrated: it finds the pulses wherever the stream starts, and gives their true shape.
  Pulses Summed: pulses summed into a frame.
  False Alarms a Cell: false reports a cell a frame, in noise alone. For the paper's threshold it is a bin's. It can change while running.
  Detector: ours, one of three for comparison, or a function of one's own. That is f(cpi, radar): it gets one frame as a scefm.Cpi, and returns a dict for each target, with range_m, snr_db and any other key of a target. Choose Own function, and name it as a Python Module block does, such as my_module.detector.
  Minimum Range: report nothing nearer.
  Maximum Range: report nothing farther; by default c·(PRI − T)/2, where echoes end before the next pulse. Echoes outside the span are still fitted, and leave no ghosts inside it.
  Dynamic Range: how far the pulse is trusted under a stronger echo: 70, 20 with a radio, or as measured. Nothing is reported that an error this far under a stronger echo could explain.
  Most Targets: the most echoes fitted in a frame.
  List Ghosts: also list the peaks rejected as ghosts.
  Remove DC: remove a DC offset.
  Reference: a measured pulse, in place of the formula; its first sample is range 0. It is a scefm.Reference.
  Background: a recording of the empty scene, to subtract. Give one PRI as an array, at the ADC's rate or a whole multiple of it, with a row for each of several antennas. If Zero Range is direct it may start anywhere in the PRI.
  Remove Interference: remove interference and the radio's faults. Carriers and an I/Q image are subtracted, a steady wide station is filtered out, and packets, clipped samples and those behind a T/R switch are left out. A run's summary says what was done, and what it cost.
  Doppler: search each frame in range and speed. Targets gain speed_m_s and speed_std_m_s.
  Frequency: the radio frequency of the samples' 0 Hz; 0 is no carrier. By default it is the radio's, the channel's or the recording's; failing those, the radar's band is taken to be on the air as it is, before any shift.
  Minimum Speed: report nothing slower, either way; above 0, all that is still is removed. So is ground that sways more slowly.
  Maximum Speed: search for nothing faster, either way; by default the speed at which they fold.
  Antennas: 2 to 8 receive antennas' positions on a line, in metres and in the channels' order. Targets gain angle_deg and angle_std_deg: from broadside, and positive toward higher positions.
  Direct Path's Angle: the direct path's angle, with Antennas. The channels' gains, phases and delays are calibrated on the strongest echo, which comes from there.
  Stages: functions of one's own, which change each frame's samples in turn before the fit. Each is f(cpi, radar): it gets one frame as a scefm.Cpi, and returns its new samples.
  Calibration File: a file from scefm calibrate. It gives the measured pulse, the zero range and the dynamic range.
  Zero Range: the apparent range to call 0; direct takes it, with the pulse's true shape and the dynamic range, from the strongest echo.
  When Too Slow: frames that are left out count in lost_frames. Automatic leaves them out behind a USRP, or the simulated radio and a Throttle; choose it yourself behind another radio or host. The console then says what share of real time was needed.
file_format: 1

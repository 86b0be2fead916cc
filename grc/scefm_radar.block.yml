id: scefm_radar
label: SC-EFM Radar
category: '[SC-EFM]'
flags: [show_id, python]

parameters:
- id: preset
  label: Preset
  dtype: enum
  default: custom
  options: [custom, b210, n210, x310, n320, x410]
  option_labels: [None, USRP B210, USRP N210, USRP X310, USRP N320, USRP X410]
  hide: ${ 'part' if preset == 'custom' else 'none' }
- id: decimate
  label: Keep 1 Sample in
  dtype: int
  default: '4'
  hide: ${ 'all' if preset == 'custom' else 'none' }
- id: waveform
  label: Waveform
  dtype: string
  default: "'scefm'"
  options: ["'scefm'", "'lfm'", "'hfm'", "'own'"]
  option_labels: [SC-EFM, LFM, HFM, Own pulse]
- id: own_file
  label: Pulse's File
  dtype: file_open
  default: ''
  hide: ${ 'none' if waveform == 'own' else 'all' }
- id: own_samples
  label: Or Its Samples
  dtype: raw
  default: '[]'
  hide: ${ 'part' if waveform == 'own' else 'all' }
- id: own_bandwidth
  label: Its Bandwidth (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if waveform == 'own' else 'all' }
- id: modulus
  label: Modulus m
  dtype: raw
  default: '0.75'
  options: ['0.75', "'auto'"]
  option_labels:
  - 0.75 (the paper's)
  - auto (lowest ghosts)
  hide: ${ 'all' if waveform == 'own' or preset != 'custom' else 'none' if waveform == 'scefm' else 'part' }
- id: f_low
  label: Lowest Frequency (Hz)
  dtype: real
  default: 50e6
  hide: ${ 'all' if waveform == 'own' or preset != 'custom' else 'none' }
- id: bandwidth
  label: Bandwidth (Hz)
  dtype: real
  default: 300e6
  hide: ${ 'all' if waveform == 'own' or preset != 'custom' else 'none' }
- id: duration
  label: Duration (s)
  dtype: real
  default: 2e-6
  hide: ${ 'all' if waveform == 'own' or preset != 'custom' else 'none' }
- id: pri
  label: PRI (s)
  dtype: real
  default: 10e-6
  hide: ${ 'all' if preset != 'custom' else 'none' }
- id: sample_rate
  label: Sample Rate (S/s)
  dtype: raw
  default: None
  hide: ${ 'all' if preset != 'custom' else 'part' if sample_rate is None else 'none' }
- id: eta
  label: Eta
  dtype: real
  default: '0.4'
  hide: ${ 'none' if sample_rate is None and preset == 'custom' else 'all' }
- id: wave_speed_m_s
  label: Wave Speed (m/s)
  dtype: real
  default: '299792458'
  hide: ${ 'part' if wave_speed_m_s == 299792458 else 'none' }
- id: tx_rate
  label: Transmit Rate (S/s)
  category: Expert
  dtype: raw
  default: None
  hide: ${ 'all' if preset != 'custom' else 'part' if tx_rate is None else 'none' }
- id: shift
  label: Baseband Shift (Hz)
  category: Expert
  dtype: real
  default: '0'
  hide: part
- id: stagger
  label: Stagger
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if stagger else 'part' }
- id: window
  label: Window (s)
  category: Expert
  dtype: raw
  default: None
  hide: ${ 'part' if window is None else 'none' }
- id: real_adc
  label: Real ADC
  category: Expert
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

value: >-
  ${ (scefm.Radar.staggered if stagger else lambda radar: radar)(
  (scefm.Radar if preset == 'custom' else scefm.preset)(
  **(dict(waveform=own_file or own_samples, bandwidth_hz=own_bandwidth) if waveform == 'own' else dict(waveform=waveform)),
  **(dict(modulus=modulus, f_low_hz=f_low, bandwidth_hz=bandwidth, duration_s=duration) if waveform != 'own' and preset == 'custom' else dict()),
  **(dict(name=preset, decimate=decimate) if preset != 'custom' else dict(pri_s=pri, tx_rate_hz=tx_rate, **(dict(eta=eta) if sample_rate is None else dict(sample_rate_hz=sample_rate)))),
  shift_hz=shift, real_adc=real_adc, window_s=window, wave_speed_m_s=wave_speed_m_s)) }

asserts:
- ${ modulus == 'auto' or 0 < modulus < 1 }
- ${ bandwidth > 0 }
- ${ waveform == 'own' or 0 < duration <= pri }
- ${ wave_speed_m_s > 0 }
- ${ eta > 0 }
- ${ sample_rate is None or sample_rate > 0 }
- ${ decimate >= 1 }
- ${ waveform != 'own' or bool(own_file) != bool(len(own_samples)) }
- ${ waveform != 'hfm' or f_low > 0 }
- ${ waveform == 'own' or tx_rate is None or tx_rate >= bandwidth }

templates:
  imports: from gnuradio import scefm
  var_make: |-
    self.${id} = ${id} = \
    % if preset == 'custom':
    scefm.Radar(\
    % else:
    scefm.preset('${preset}', ${decimate}, waveform=\
    % endif
    % if waveform == "'own'":
    ${own_file} or ${own_samples}, bandwidth_hz=${own_bandwidth}, \
    % elif preset == 'custom':
    ${waveform}, ${modulus}, ${f_low}, ${bandwidth}, ${duration}, \
    % else:
    ${waveform}, \
    % endif
    % if preset == 'custom':
    pri_s=${pri}, ${ 'eta=' + eta if sample_rate == 'None' else 'sample_rate_hz=' + sample_rate }, tx_rate_hz=${tx_rate}, \
    % endif
    shift_hz=${shift}, real_adc=${real_adc}, window_s=${window}, wave_speed_m_s=${wave_speed_m_s})${ '.staggered()' if stagger == 'True' else '' }
  callbacks:
  - |-
    self.set_${id}(\
    % if preset == 'custom':
    scefm.Radar(\
    % else:
    scefm.preset('${preset}', ${decimate}, waveform=\
    % endif
    % if waveform == "'own'":
    ${own_file} or ${own_samples}, bandwidth_hz=${own_bandwidth}, \
    % elif preset == 'custom':
    ${waveform}, ${modulus}, ${f_low}, ${bandwidth}, ${duration}, \
    % else:
    ${waveform}, \
    % endif
    % if preset == 'custom':
    pri_s=${pri}, ${ 'eta=' + eta if sample_rate == 'None' else 'sample_rate_hz=' + sample_rate }, tx_rate_hz=${tx_rate}, \
    % endif
    shift_hz=${shift}, real_adc=${real_adc}, window_s=${window}, wave_speed_m_s=${wave_speed_m_s})${ '.staggered()' if stagger == 'True' else '' })

documentation: |-
  The radar's settings, as one variable that the other blocks name. The defaults are the paper's.

  The pulse sweeps Bandwidth upwards from Lowest Frequency in Duration, once every PRI. The ADC samples at Sample Rate, or if that is None at Eta × 2 × Bandwidth, with no anti-alias filter. For a recording, give its rate. Its 0 Hz is the receiver's tuning, so a sweep round that starts at a negative frequency.

  Waveform and Modulus may come from a chooser or slider: the transmitter and the receiver change on the same pulse. Nothing else can change while running.

  Preset: the pulse and the rates that scefm usrp takes for that model, with the best modulus.
  Own pulse: give a file (NumPy, SigMF, WAV, MATLAB, .cf32…) or an array of samples. They are at the file's rate, or else at Transmit Rate. Its Bandwidth is measured if None. It cannot change while running.
  Modulus: between 0 and 1, or 'auto' (with the quotes) for the one with the lowest ghosts.
  Wave Speed: light's by default; 343 for sound in air.
  Transmit Rate: None for twice the bandwidth. With a USRP, the radio's rate.
  Baseband Shift: added to every frequency. The USRP block centres the band by itself.
  Stagger: lengthen the PRI just enough that successive pulses meet the ADC at different phases, which cancels a still scene's aliases.
  Window: for a recording that holds only so much of each PRI.
  Real ADC: the ADC gives real samples.

file_format: 1
